//! The generated messages and clients of the gRPC package `taktd.v1`.
//!
//! Messages gain fields over time, so end each struct literal with `..Default::default()`.

#![allow(clippy::all)]

tonic::include_proto!("taktd.v1");
