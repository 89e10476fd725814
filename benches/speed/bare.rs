//! The floor for a replay: a tonic server that sends a daemon's messages from memory.

use std::convert::Infallible;
use std::future::ready;

use anyhow::Result;
use futures_util::{StreamExt, stream};
use prost::Message;
use taktd::api::{SubscribeRequest, SubscribeResponse};
use tonic::codec::{Codec, EncodeBuf, Encoder};
use tonic::transport::server::TcpIncoming;
use tonic::{Response, Status};
use tonic_prost::ProstCodec;

use crate::daemon::{self, Client};

/// Encodes from a reference, so that the floor does not pay for copies.
struct Borrowing;

impl Codec for Borrowing {
    type Encode = &'static SubscribeResponse;
    type Decode = SubscribeRequest;
    type Encoder = Self;
    type Decoder = tonic_prost::ProstDecoder<SubscribeRequest>;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self::Decoder {
        ProstCodec::<(), _>::default().decoder()
    }
}

impl Encoder for Borrowing {
    type Item = &'static SubscribeResponse;
    type Error = Status;

    fn encode(&mut self, message: Self::Item, buffer: &mut EncodeBuf<'_>) -> Result<(), Status> {
        message.encode(buffer).map_err(|error| Status::internal(error.to_string()))
    }
}

/// Copies the log of the daemon at `address`, prints its own address, and serves until killed.
pub async fn serve(address: &str) -> Result<()> {
    let mut messages = Vec::new();
    daemon::replay(&Client::connect(address).await?, |message| messages.push(message)).await?;
    let messages: &'static [_] = messages.leak();
    let service = tower::service_fn(move |request: http::Request<tonic::body::Body>| async move {
        let replay = move || stream::iter(0..messages.len()).map(move |index| Ok(&messages[index]));
        let subscribe = tower::service_fn(move |_| ready(Ok(Response::new(replay()))));
        Ok::<_, Infallible>(
            tonic::server::Grpc::new(Borrowing).server_streaming(subscribe, request).await,
        )
    });
    let incoming = TcpIncoming::bind("127.0.0.1:0".parse()?)?.with_nodelay(Some(true));
    println!("{}", incoming.local_addr()?);
    Ok(tonic::transport::Server::builder().serve_with_incoming(service, incoming).await?)
}
