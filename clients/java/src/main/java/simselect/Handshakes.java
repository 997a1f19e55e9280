package simselect;

import io.grpc.ConnectivityState;
import io.grpc.Context;
import io.grpc.ManagedChannel;
import io.grpc.Status;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Supplier;

/**
 * Ends the calls that wait for a server which accepts a connection and then says nothing. gRPC has
 * no time limit for that, and its pings start only afterwards.
 */
final class Handshakes {
  private static final int MOST_SECONDS = 10;

  private final ManagedChannel channel;
  private final Set<Context.CancellableContext> calls = ConcurrentHashMap.newKeySet();

  Handshakes(ManagedChannel channel) {
    this.channel = channel;
    follow();
  }

  <T> T guard(Supplier<T> call) {
    // It is not closed afterwards, since the reply may be a stream.
    Context.CancellableContext context = Context.current().withCancellation();
    Context outer = context.attach();
    calls.add(context);
    try {
      return call.get();
    } finally {
      calls.remove(context);
      context.detach(outer);
    }
  }

  private void follow() {
    ConnectivityState state = channel.getState(false);
    if (state == ConnectivityState.SHUTDOWN) {
      return;
    }
    var changed = new CompletableFuture<Boolean>();
    if (state == ConnectivityState.CONNECTING) {
      changed.completeOnTimeout(false, MOST_SECONDS, TimeUnit.SECONDS).thenAccept(this::settle);
    }
    channel.notifyWhenStateChanged(
        state,
        () -> {
          changed.complete(true);
          follow();
        });
  }

  private void settle(boolean hasChanged) {
    if (!hasChanged) {
      String problem = "the server at " + channel.authority() + " does not answer";
      var error = Status.UNAVAILABLE.withDescription(problem).asRuntimeException();
      calls.forEach(call -> call.cancel(error));
      channel.enterIdle();
    }
  }
}
