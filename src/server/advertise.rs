//! The address at which other replicas reach this one.

use anyhow::{Context, ensure};
use std::net::{Ipv6Addr, SocketAddr};

/// Takes `--advertise`, the address of the gRPC port, and whether there may be other replicas.
pub(super) async fn address(
    given: Option<&str>,
    listening: SocketAddr,
    is_shared: bool,
) -> anyhow::Result<String> {
    let is_everywhere = listening.ip().is_unspecified();
    let advertised = match given {
        Some("auto") if is_everywhere => of_host_name(listening).await?.to_string(),
        None | Some("auto") => {
            ensure!(
                !(is_shared && is_everywhere),
                "other replicas cannot call {listening}; give the host and port that reach this one with --advertise"
            );
            listening.to_string()
        }
        Some(given) => bracketed(given),
    };
    ensure!(
        advertised
            .parse::<http::uri::Authority>()
            .is_ok_and(|authority| authority.port().is_some()),
        "--advertise is {advertised:?}; give a host and port, such as replica-1:50051, or auto"
    );
    Ok(advertised)
}

/// Kubernetes, Docker and podman all make a container's host name stand for its own address.
async fn of_host_name(listening: SocketAddr) -> anyhow::Result<SocketAddr> {
    #[cfg(unix)]
    let name = nix::unistd::gethostname()?.to_string_lossy().into_owned();
    #[cfg(not(unix))]
    let name = std::env::var("COMPUTERNAME")?;
    let found = tokio::net::lookup_host((name.as_str(), listening.port())).await;
    let reachable = found.into_iter().flatten().filter(|address| {
        !address.ip().is_loopback() && (address.is_ipv4() || listening.is_ipv6())
    });
    reachable.min_by_key(|address| address.is_ipv6() != listening.is_ipv6()).with_context(|| {
        format!("--advertise is auto, but the host name {name:?} has no address that other replicas could call; give a host and port")
    })
}

/// Kubernetes gives a pod's IPv6 address without the brackets that it needs before a port.
fn bracketed(address: &str) -> String {
    match address.rsplit_once(':') {
        Some((host, port)) if host.parse::<Ipv6Addr>().is_ok() => format!("[{host}]:{port}"),
        _ => address.to_owned(),
    }
}
