package simselect;

import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.stub.MetadataUtils;
import java.io.File;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import simselect.v1.Selection.CandidatePage;
import simselect.v1.Selection.Check;
import simselect.v1.Selection.CreateStudyRequest;
import simselect.v1.Selection.GetStudyRequest;
import simselect.v1.Selection.OpenStudyRequest;
import simselect.v1.Selection.OpenStudyResponse;
import simselect.v1.SelectionServiceGrpc;
import simselect.v1.SelectionServiceGrpc.SelectionServiceBlockingStub;
import simselect.v1.Spec.StudySpec;
import simselect.v1.StudyOuterClass.Study;

/**
 * A connection to a server, which threads may share. Once the server has answered, calls are
 * repeated while it is away, so a restart costs only time.
 */
public final class Client implements AutoCloseable {
  private final ManagedChannel channel;
  private final SelectionServiceBlockingStub stub;
  private final Handshakes handshakes;
  private final Duration patience;
  private volatile boolean answered;

  private Client(Builder settings) throws IOException {
    Metadata headers = new Metadata();
    if (!settings.token.isBlank()) {
      headers.put(
          Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER),
          "Bearer " + settings.token.strip());
    }
    String address = settings.server.replaceFirst("^https?://", "");
    channel =
        Grpc.newChannelBuilder(address, settings.credentials())
            .maxInboundMessageSize(Integer.MAX_VALUE)
            // Pings tell a silent server from a long pause, which a deadline cannot.
            .keepAliveTime(20, TimeUnit.SECONDS)
            .intercept(MetadataUtils.newAttachHeadersInterceptor(headers))
            .build();
    stub = SelectionServiceGrpc.newBlockingStub(channel);
    handshakes = new Handshakes(channel);
    patience = settings.patience;
  }

  /**
   * Starts the settings of a client.
   *
   * @return those of the environment, which the builder's methods replace
   */
  public static Builder builder() {
    return new Builder();
  }

  /**
   * Creates a study. The same id and spec again succeeds, so every simulator may call it.
   *
   * @param studyId the id to give it
   * @param spec the question
   * @return the study, new or as it stood
   */
  public Study createStudy(String studyId, StudySpec spec) {
    var request = CreateStudyRequest.newBuilder().setStudyId(studyId).setSpec(spec).build();
    return call(service -> service.createStudy(request)).getStudy();
  }

  /**
   * Resumes the stored study of a model and a question, or creates one that reuses another.
   *
   * @param request the model and the question
   * @param rerun simulates stored observations again, so that a changed model is noticed
   * @return the study to feed, and notes on what was used
   */
  public OpenStudyResponse openStudy(OpenStudyRequest request, Function<Check, double[]> rerun) {
    var next = request.toBuilder();
    while (true) {
      OpenStudyResponse reply = call(service -> service.openStudy(next.build()));
      if (reply.getChecksCount() == 0) {
        return reply;
      }
      for (Check check : reply.getChecksList()) {
        var result = next.addRerunsBuilder();
        result
            .setCandidate(check.getCandidate())
            .setOffset(check.getOffset())
            .setTag(check.getTag());
        for (double value : rerun.apply(check)) {
          result.addValues(value);
        }
      }
    }
  }

  /**
   * Reads a study.
   *
   * @param studyId its id
   * @return the study as it is now
   */
  public Study getStudy(String studyId) {
    var request = GetStudyRequest.newBuilder().setStudyId(studyId).build();
    return call(service -> service.getStudy(request)).getStudy();
  }

  /**
   * Starts to feed one candidate, from what is stored of it.
   *
   * @param studyId the study's id
   * @param candidate the candidate's name
   * @return its feeder
   */
  public Feeder feeder(String studyId, String candidate) {
    return new Feeder(this, new Batch(studyId, spec(studyId)), candidate, null);
  }

  /**
   * Starts to feed one of a candidate's {@code runs}, from what is stored of it.
   *
   * @param studyId the study's id
   * @param candidate the candidate's name
   * @param run which run, from 0
   * @return its feeder
   */
  public Feeder feeder(String studyId, String candidate, int run) {
    return new Feeder(this, new Batch(studyId, spec(studyId)), candidate, run);
  }

  /**
   * Runs whichever replications a study wants, until it has finished. Call it from as many threads
   * and machines as you like.
   *
   * <p>If the model throws, so does this. What it had finished is sent first, and the rest is
   * handed out again when its lease ends.
   *
   * @param studyId the study's id
   * @param model what to run
   * @return the finished study
   */
  public Study work(String studyId, Model model) {
    new Worker(this, studyId, model).run();
    return getStudy(studyId);
  }

  /**
   * Makes any call, and repeats it while the server is away. It may thus be taken twice, so give
   * observations an offset.
   *
   * @param <T> the reply's type
   * @param call such as {@code service -> service.dropCandidate(request)}
   * @return the reply
   */
  public <T> T call(Function<SelectionServiceBlockingStub, T> call) {
    long failingSince = 0;
    for (int attempt = 0; ; attempt++) {
      try {
        T reply = handshakes.guard(() -> call.apply(stub));
        answered = true;
        return reply;
      } catch (StatusRuntimeException error) {
        if (attempt == 0) {
          failingSince = System.nanoTime();
        }
        Duration away = Duration.ofNanos(System.nanoTime() - failingSince);
        if (!answered || !isOutage(error) || away.compareTo(patience) >= 0) {
          throw error;
        }
      }
      sleep(Math.min(50L * (attempt + 1), 1000));
      // The channel's own wait between connections would grow to two minutes.
      channel.resetConnectBackoff();
    }
  }

  /** Closes the connection, and ends the calls of all threads. */
  @Override
  public void close() {
    channel.shutdownNow();
  }

  StudySpec spec(String studyId) {
    var page = CandidatePage.newBuilder().setSize(1);
    var request = GetStudyRequest.newBuilder().setStudyId(studyId).setPage(page).build();
    return call(service -> service.getStudy(request)).getStudy().getSpec();
  }

  /** A broken connection can have any code, but only it has an I/O error as its cause. */
  boolean isOutage(StatusRuntimeException error) {
    boolean unavailable = error.getStatus().getCode() == Status.Code.UNAVAILABLE;
    return !channel.isShutdown() && (unavailable || error.getCause() instanceof IOException);
  }

  static void sleep(long millis) {
    try {
      Thread.sleep(millis);
    } catch (InterruptedException interrupt) {
      Thread.currentThread().interrupt();
      throw Status.CANCELLED.withCause(interrupt).asRuntimeException();
    }
  }

  /** The settings of a client. Each text has its default from a variable, and is off if empty. */
  public static final class Builder {
    private String server = variable("SERVER", "127.0.0.1:50051");
    private String token = variable("TOKEN", "");
    private String caCert = variable("CA_CERT", "");
    private String clientCert = variable("CLIENT_CERT", "");
    private String clientKey = variable("CLIENT_KEY", "");
    private Duration patience = Duration.ofSeconds(60);

    private Builder() {}

    private static String variable(String name, String otherwise) {
      String value = System.getenv("SIMSELECT_" + name);
      return value == null || value.isEmpty() ? otherwise : value;
    }

    /**
     * Sets the server, in place of {@code SIMSELECT_SERVER} or {@code 127.0.0.1:50051}.
     *
     * @param server {@code HOST:PORT}, or {@code https://HOST:PORT} for TLS
     * @return this
     */
    public Builder server(String server) {
      this.server = server;
      return this;
    }

    /**
     * Sets the bearer token, in place of {@code SIMSELECT_TOKEN}.
     *
     * @param token the token, without its role
     * @return this
     */
    public Builder token(String token) {
      this.token = token;
      return this;
    }

    /**
     * Turns TLS on with an authority of your own, in place of {@code SIMSELECT_CA_CERT}.
     *
     * @param file the path of its certificate, in PEM
     * @return this
     */
    public Builder caCert(String file) {
      caCert = file;
      return this;
    }

    /**
     * Turns mutual TLS on, in place of {@code SIMSELECT_CLIENT_CERT} and {@code
     * SIMSELECT_CLIENT_KEY}.
     *
     * @param certFile the path of the client's certificate chain, in PEM
     * @param keyFile the path of its key, in PEM and PKCS #8
     * @return this
     */
    public Builder clientCert(String certFile, String keyFile) {
      clientCert = certFile;
      clientKey = keyFile;
      return this;
    }

    /**
     * Sets how long a call is repeated while the server is away.
     *
     * @param patience the time for each outage; the default is a minute
     * @return this
     */
    public Builder patience(Duration patience) {
      this.patience = patience;
      return this;
    }

    /**
     * Makes the client, which connects at its first call.
     *
     * @return the client
     * @throws IOException if a certificate or key cannot be read
     */
    public Client build() throws IOException {
      return new Client(this);
    }

    private ChannelCredentials credentials() throws IOException {
      if (clientCert.isEmpty() != clientKey.isEmpty()) {
        throw new IllegalArgumentException("give both a client certificate and its key");
      }
      if (!server.startsWith("https://") && caCert.isEmpty() && clientCert.isEmpty()) {
        return InsecureChannelCredentials.create();
      }
      var tls = TlsChannelCredentials.newBuilder();
      if (!caCert.isEmpty()) {
        tls.trustManager(new File(caCert));
      }
      if (!clientCert.isEmpty()) {
        tls.keyManager(new File(clientCert), new File(clientKey));
      }
      return tls.build();
    }
  }
}
