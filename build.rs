//! Compiles the `.proto` files with protox, so that no `protoc` is needed.

#[cfg(feature = "service")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut compiler = protox::Compiler::new(["proto"])?;
    compiler.include_imports(true).include_source_info(true);
    compiler.open_files(["simselect/v1/selection.proto", "simselect/v1/analysis.proto"])?;
    let out = std::path::PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), compiler.encode_file_descriptor_set())?;
    let mut messages = tonic_prost_build::Config::new();
    messages.enable_type_names();
    tonic_prost_build::configure()
        .emit_rerun_if_changed(false)
        .codec_path("crate::proto::codec::Codec")
        // The stream's messages are copies of Observe's, so one Rust type serves both.
        .extern_path(".simselect.v1.StreamObservationsRequest", "crate::proto::ObserveRequest")
        .extern_path(".simselect.v1.StreamObservationsResponse", "crate::proto::ObserveResponse")
        .compile_fds_with_config(compiler.file_descriptor_set(), messages)?;
    let generated = out.join("simselect.v1.rs");
    let code = std::fs::read_to_string(&generated)?;
    std::fs::write(
        generated,
        ["add_candidates", "drop_candidate", "open_study"]
            .into_iter()
            .try_fold(code, with_default)?,
    )?;
    Ok(())
}

/// Gives a method that came after the first release a body in the server's trait, so that older
/// implementations still compile. tonic's own option for this would remove the streams' associated types.
#[cfg(feature = "service")]
fn with_default(mut code: String, method: &str) -> Result<String, String> {
    let start = code.find(&format!("  async fn {method}(")).ok_or(format!("no method {method}"))?;
    let end = start + code[start..].find(';').ok_or(format!("{method} does not end"))?;
    code.replace_range(
        end..=end,
        " { _ = request; Err(tonic::Status::unimplemented(\"not implemented\")) }",
    );
    Ok(code)
}

#[cfg(not(feature = "service"))]
fn main() {
    println!("cargo::rerun-if-changed=build.rs");
}
