package simselect;

import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;
import static org.junit.jupiter.api.Assertions.assertThrows;
import static org.junit.jupiter.api.Assertions.assertTrue;

import io.grpc.Status.Code;
import io.grpc.StatusRuntimeException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.function.Executable;
import org.junit.jupiter.api.io.TempDir;
import simselect.v1.Selection.ExportObservationsRequest;
import simselect.v1.Selection.OpenStudyRequest;
import simselect.v1.Selection.StopStudyRequest;
import simselect.v1.Spec.Measure;
import simselect.v1.Spec.Objective;
import simselect.v1.Spec.Output;
import simselect.v1.Spec.Parameter;
import simselect.v1.Spec.StudySpec;

@Timeout(value = 120, threadMode = Timeout.ThreadMode.SEPARATE_THREAD)
class ClientTest {
  @TempDir Path folder;
  private Server server;
  private Client client;

  @BeforeEach
  void start() throws Exception {
    server = new Server(folder, "--max-streams=8");
    client = server.client().build();
  }

  @AfterEach
  void stop() {
    client.close();
    server.close();
  }

  private static StudySpec.Builder spec(Output output) {
    return StudySpec.newBuilder()
        .addAllCandidates(List.of("a", "b"))
        .setObjective(Objective.OBJECTIVE_MINIMIZE)
        .setOutput(output)
        .setIndifferenceZone(0.1);
  }

  @Test
  void aServerThatAcceptsAndSaysNothingIsGivenUp() throws Exception {
    try (var silent = new ServerSocket(0, 5, InetAddress.getByName("127.0.0.1"));
        var waiting = Client.builder().server("127.0.0.1:" + silent.getLocalPort()).build()) {
      var error = assertThrows(StatusRuntimeException.class, () -> waiting.getStudy("s"));
      assertEquals(Code.UNAVAILABLE, error.getStatus().getCode());
      assertTrue(error.getMessage().contains("does not answer"), error.getMessage());
    }
  }

  private static double noise(String candidate, long index) {
    return new Random(new Random(index).nextLong() + candidate.hashCode()).nextGaussian();
  }

  @Test
  void aStudyIsResumedOnlyWhileItsModelGivesTheSame() {
    var builder = OpenStudyRequest.newBuilder().setSpec(spec(Output.OUTPUT_REPLICATIONS));
    builder.getModelBuilder().setName("shop");
    var counts = new ArrayList<Long>();
    for (double shift : new double[] {0, 0, 1}) {
      var study =
          client
              .openStudy(
                  builder.build(),
                  check -> new double[] {noise(check.getCandidate(), check.getOffset()) + shift})
              .getStudy();
      counts.add(study.getTotalCount());
      client.work(study.getStudyId(), (name, unused, index) -> new double[] {noise(name, index)});
    }
    assertTrue(counts.get(1) > 0);
    assertEquals(List.of(0L, counts.get(1), 0L), counts);
  }

  private static <T> CompletableFuture<T> inThread(Supplier<T> task) {
    return CompletableFuture.supplyAsync(task, runnable -> new Thread(runnable).start());
  }

  private static Code refusal(Executable call) {
    return assertThrows(StatusRuntimeException.class, call).getStatus().getCode();
  }

  private List<Double> stored(String candidate, int run) {
    var request = ExportObservationsRequest.newBuilder().setStudyId("s").setCandidate(candidate);
    var values = new ArrayList<Double>();
    client
        .call(service -> service.exportObservations(request.build()))
        .forEachRemaining(
            part -> values.addAll(part.getRun() == run ? part.getValuesList() : List.of()));
    return values;
  }

  private List<Double> feed(String candidate, int run, double mean) {
    var sent = new ArrayList<Double>();
    try (Feeder feeder = client.feeder("s", candidate, run)) {
      while (feeder.awaitWanted()) {
        sent.add(mean + noise(candidate + run, feeder.nextIndex()));
        feeder.add(sent.get(sent.size() - 1));
      }
    }
    return sent;
  }

  @Test
  void eachRunFollowsItsOwnTarget() {
    client.createStudy("s", spec(Output.OUTPUT_STEADY_STATE).setRuns(2).build());
    var feeders =
        List.of(
            inThread(() -> feed("a", 0, 0.1)),
            inThread(() -> feed("a", 1, 0.1)),
            inThread(() -> feed("b", 0, 0)),
            inThread(() -> feed("b", 1, 0)));
    for (int i = 0; i < 4; i++) {
      var sent = feeders.get(i).join();
      var kept = stored(i < 2 ? "a" : "b", i % 2);
      assertFalse(kept.isEmpty());
      assertEquals(sent.subList(0, kept.size()), kept);
    }
    assertEquals(List.of("b"), client.getStudy("s").getSelectedList());
  }

  @Test
  void rowsAreBatchedAndResentThroughARestart() throws Exception {
    var spec = spec(Output.OUTPUT_REPLICATIONS);
    spec.addMeasures(Measure.newBuilder().setName("cost"));
    spec.addMeasures(Measure.newBuilder().setName("wait"));
    client.createStudy("s", spec.build());
    Feeder feeder = client.feeder("s", "a");
    assertThrows(IllegalArgumentException.class, () -> feeder.add(1, 2, 3, 4));
    var sent = new ArrayList<Double>();
    server.kill();
    var sending =
        inThread(
            () -> {
              for (double i = 0; i < 12_000; i++) {
                feeder.add(i, -i);
                sent.addAll(List.of(i, -i));
              }
              return feeder.report().getCount();
            });
    Thread.sleep(300);
    server.start();
    assertTrue(sending.join() > 7_000);
    feeder.close();
    assertEquals(sent, stored("a", 0));
    assertEquals(12_000, client.feeder("s", "a").nextIndex());
  }

  @Test
  void aPauseOutlastsARestartAndEndsWithTheStudy() throws Exception {
    client.createStudy("s", spec(Output.OUTPUT_REPLICATIONS).build());
    var feeder = inThread(() -> feed("a", 0, 0));
    while (client.getStudy("s").getTotalCount() == 0) {
      Thread.sleep(10);
    }
    Thread.sleep(200);
    server.kill();
    server.start();
    assertFalse(feeder.isDone());
    client.call(
        service -> service.stopStudy(StopStudyRequest.newBuilder().setStudyId("s").build()));
    assertEquals(feeder.join(), stored("a", 0));
  }

  @Test
  void workersGetTheParametersOfASpace() {
    var spec = spec(Output.OUTPUT_REPLICATIONS).clearCandidates();
    spec.addSpace(Parameter.newBuilder().setName("servers").setMin(1).setMax(4));
    spec.addSpace(Parameter.newBuilder().setName("policy").addChoices("fifo").addChoices("spt"));
    client.createStudy("s", spec.build());
    Model model =
        (candidate, parameters, index) -> {
          double cost = Math.abs((Double) parameters.get("servers") - 3);
          cost += parameters.get("policy").equals("spt") ? 0 : 1;
          return new double[] {cost + noise(candidate, index)};
        };
    var other = inThread(() -> client.work("s", model));
    assertEquals(List.of("servers=3, policy=spt"), client.work("s", model).getSelectedList());
    other.join();
  }

  @Test
  void aWorkerSendsPaths() {
    client.createStudy("s", spec(Output.OUTPUT_TRANSIENT).setPointOfInterest(2).build());
    Model model = (name, none, i) -> new double[] {0, noise(name, i) + (name.equals("a") ? 1 : 0)};
    assertEquals(List.of("b"), client.work("s", model).getSelectedList());
  }

  @Test
  void aFailingModelLosesNothingThatItFinished() {
    client.createStudy("s", spec(Output.OUTPUT_REPLICATIONS).build());
    var finished = new ArrayList<Long>();
    Model model =
        (candidate, none, index) -> {
          if (finished.size() == 5) {
            throw new ArithmeticException();
          }
          finished.add(index);
          return new double[] {index};
        };
    assertThrows(ArithmeticException.class, () -> client.work("s", model));
    assertEquals(5, client.getStudy("s").getTotalCount());
  }

  @Test
  void refusalsAndLastingOutagesAreThrown() throws Exception {
    assertEquals(Code.NOT_FOUND, refusal(() -> client.feeder("s", "a")));
    try (Client hasty = server.client().patience(Duration.ofMillis(200)).build();
        Client late = server.client().patience(Duration.ofDays(1)).build()) {
      hasty.createStudy("s", spec(Output.OUTPUT_REPLICATIONS).build());
      server.kill();
      assertEquals(Code.UNAVAILABLE, refusal(() -> hasty.getStudy("s")));
      assertEquals(Code.UNAVAILABLE, refusal(() -> late.getStudy("s")));
    }
  }

  @Test
  void aTokenAndMutualTlsAreUsed() throws Exception {
    String openssl =
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test"
            + " -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    var making = new ProcessBuilder(openssl.split(" ")).directory(folder.toFile());
    assertEquals(0, making.start().waitFor());
    String cert = folder.resolve("cert.pem").toString();
    String key = folder.resolve("key.pem").toString();
    String token = "0123456789abcdef";
    String flags = "--store=memory --tls-cert=cert.pem --tls-key=key.pem --tls-client-ca=cert.pem";
    try (Server secure = new Server(folder, (flags + " --tokens=simulate:" + token).split(" "));
        Client noToken = secure.client().caCert(cert).clientCert(cert, key).build();
        Client noCert = secure.client().caCert(cert).token(token).build();
        Client whole = secure.client().caCert(cert).clientCert(cert, key).token(token).build()) {
      whole.createStudy("s", spec(Output.OUTPUT_REPLICATIONS).build());
      assertEquals(Code.UNAUTHENTICATED, refusal(() -> noToken.getStudy("s")));
      refusal(() -> noCert.getStudy("s"));
    }
  }
}
