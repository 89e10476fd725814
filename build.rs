//! Generates the gRPC code from `proto/` without a system `protoc`.

use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

const SERVICES: [&str; 3] =
    ["taktd/v1/planning.proto", "taktd/v1/dispatch.proto", "taktd/v1/history.proto"];

/// Messages with long lists, which the server handles as bytes, an element at a time.
const ENCODED: [&str; 8] = [
    "ApplyChangesRequest",
    "CreateCellRequest",
    "UpdateCellRequest",
    "SubmitBatchRequest",
    "PreviewBatchRequest",
    "QuoteJobsRequest",
    "CancelJobsRequest",
    "SubscribeResponse",
];

/// prost leaves `Eq` and `Hash` off whatever holds a list of messages. Released messages must keep them.
const HASHED: [&str; 5] =
    ["Schedule", "SubmitBatchResponse", "GetScheduleResponse", "MergeResult", "MergedJob"];

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let out = PathBuf::from(env::var("OUT_DIR")?);
    let descriptors = protox::compile(SERVICES, ["proto"])?;
    fs::write(out.join("descriptors.bin"), prost::Message::encode_to_vec(&descriptors))?;

    let mut named = tonic_prost_build::Config::new();
    named.enable_type_names();
    for message in HASHED {
        named.message_attribute(format!(".taktd.v1.{message}"), "#[derive(Eq, Hash)]");
    }
    tonic_prost_build::configure()
        .build_server(false)
        .btree_map(".")
        .enum_attribute(".", "#[non_exhaustive]")
        .compile_fds_with_config(descriptors.clone(), named)?;

    // The server traits are generated apart so that they stay out of the public API.
    fs::create_dir_all(out.join("server"))?;
    let mut server = tonic_prost_build::configure()
        .build_client(false)
        .out_dir(out.join("server"))
        .extern_path(".taktd.v1", "crate::api");
    for message in ENCODED {
        server = server.extern_path(format!(".taktd.v1.{message}"), "crate::grpc::Encoded");
    }
    Ok(server.compile_fds(descriptors)?)
}
