//! What the daemon meets outside: slow links, compression, proxies' limits and the host's files.

use std::os::unix::fs::PermissionsExt;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tonic::codec::CompressionEncoding;

use crate::support::*;

/// A link that takes in all that the daemon sends, and passes it on at 64 kB/s.
async fn slow_link_to(address: String) -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let endpoint = tonic::transport::Endpoint::from_shared(format!(
        "http://{}",
        listener.local_addr().unwrap()
    ));
    tokio::spawn(async move {
        let (mut from_client, mut to_client) = listener.accept().await.unwrap().0.into_split();
        let (mut from_daemon, mut to_daemon) =
            TcpStream::connect(address).await.unwrap().into_split();
        let slowly = async {
            let (mut pace, mut bytes) =
                (tokio::time::interval(Duration::from_millis(25)), [0; 1600]);
            while let Ok(count @ 1..) = from_daemon.read(&mut bytes).await {
                pace.tick().await;
                to_client.write_all(&bytes[..count]).await.unwrap();
            }
        };
        tokio::select! { () = slowly => {}, _ = tokio::io::copy(&mut from_client, &mut to_daemon) => {} }
    });
    Client(endpoint.unwrap().connect_lazy())
}

#[tokio::test]
async fn a_subscriber_on_a_slow_link_is_kept_while_it_reads() {
    let daemon = Daemon::with("keepalive = '200ms'");
    let heavy = Job {
        attributes: [("drawing".into(), "x".repeat(1000))].into(),
        ..job("long", "A", 300, 0)
    };
    daemon.client().submit("", "b", vec![heavy]).await;
    let client = slow_link_to(daemon.address.clone()).await;
    let mut stream = client.subscribe("", "A", None).await.unwrap();
    assert_eq!(events(&mut stream, 150).await.len(), 150);
    assert_eq!(client.machine("", "A").await.subscriber_count, 1);
}

#[tokio::test]
async fn compressed_requests_are_taken_and_held_to_the_limits_once_unpacked() {
    let daemon = Daemon::with("limits.request_bytes = 200_000");
    let client = daemon.client();
    for encoding in [CompressionEncoding::Gzip, CompressionEncoding::Deflate] {
        let mut planning = client.planning().send_compressed(encoding);
        let request = |id: String, count| {
            let jobs = (0..count).map(|index| job(&format!("{index:0200}"), "A", 1, 1)).collect();
            SubmitBatchRequest { batch_id: id, jobs, ..Default::default() }
        };
        let answer =
            planning.submit_batch(request(encoding.to_string(), 900)).await.unwrap().into_inner();
        assert_eq!(answer.batch.unwrap().job_count, 900);
        refused(
            planning.submit_batch(request("bomb".into(), 9000)).await,
            Code::ResourceExhausted,
            "LIMIT_EXCEEDED",
            &["request_bytes"],
        );
        let wide = GetCellRequest { cell_id: "x".repeat(150_000) };
        refused(
            planning.get_cell(wide).await,
            Code::ResourceExhausted,
            "LIMIT_EXCEEDED",
            &["this method's request"],
        );
        let mut health = tonic_health::pb::health_client::HealthClient::new(client.0.clone())
            .send_compressed(encoding);
        health.check(tonic_health::pb::HealthCheckRequest::default()).await.unwrap();
    }
}

#[tokio::test]
async fn refusals_fit_in_a_client_s_trailers_and_are_logged_at_a_limited_rate() {
    let mut daemon = Daemon::stopped("");
    let machines: Vec<_> =
        (0..200).map(|index| format!("--machine plant/{}{index}", "ü".repeat(25))).collect();
    let token =
        daemon.run(&format!("token --config taktd.toml --role controller {}", machines.join(" ")));
    daemon.launch(&[]);
    let get = async |token: &str| {
        let mut request = tonic::Request::new(GetCellRequest::default());
        request
            .metadata_mut()
            .insert("authorization", format!("Bearer {}", token.trim()).parse().unwrap());
        daemon.client().planning().get_cell(request).await.unwrap_err()
    };
    let status = get(&token).await;
    assert_eq!(status.code(), Code::PermissionDenied);
    // The message travels percent-encoded, and the details in base 64.
    assert!(3 * status.message().len() + status.details().len() * 4 / 3 < 7000, "{status}");

    for _ in 0..30 {
        get("taktd_guess").await;
    }
    daemon.get_with("/", "Host: localhost\r\nAuthorization: Bearer taktd_guess");
    let log = eventually(async || {
        Some(daemon.log.lock().unwrap().clone()).filter(|log| log.contains("refused a password"))
    })
    .await;
    assert_eq!(log.matches("refused a token").count(), 10);
    assert!(log.contains(r#""peer":"127.0.0.1:"#) && !log.contains("taktd_guess"), "{log}");
}

#[tokio::test]
async fn only_its_owner_can_read_a_new_database() {
    let daemon = Daemon::on_a_file("");
    daemon.client().submit("", "b", vec![job("x", "A", 1, 1)]).await;
    for file in ["taktd.db", "taktd.db-wal", "taktd.db-shm", "taktd.db.lock"] {
        assert_eq!(
            std::fs::metadata(daemon.path(file)).unwrap().permissions().mode() & 0o077,
            0,
            "{file}"
        );
    }
}

#[test]
fn the_newer_zone_rules_win() {
    let daemon = Daemon::stopped("");
    daemon.write("jobs.csv", "id,first_machine,operations,due\nx,A,1,1");
    std::fs::create_dir_all(daemon.path("zones/Europe")).unwrap();
    // A version 1 file in which Berlin is always three hours ahead.
    let counts = [0_u32, 0, 0, 0, 1, 4].map(u32::to_be_bytes).concat();
    daemon.write(
        "zones/Europe/Berlin",
        [&b"TZif"[..], &[0; 16], &counts, &10_800_u32.to_be_bytes(), b"\0\0ODD\0"].concat(),
    );
    for (release, start) in [("2019c", "05:00:00Z"), ("2999a", "03:00:00Z")] {
        daemon.write("zones/tzdata.zi", format!("# version {release}\n"));
        let mut solve = daemon.command("solve jobs.csv --slot-duration 1h --start 2027-01-04T06:00 --time-zone Europe/Berlin --format json");
        let result = succeeded(solve.env("TZDIR", daemon.path("zones")).output().unwrap());
        assert!(result.contains(&format!("2027-01-04T{start}")), "{release}: {result}");
    }
}
