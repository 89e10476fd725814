//! Tokens, roles and TLS.

use base64::Engine;
use prost_reflect::{DescriptorPool, DynamicMessage, Value};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};

use crate::support::*;

const READS: [&str; 14] = [
    "ListWork",
    "GetCell",
    "ListCells",
    "Subscribe",
    "GetBatch",
    "ListBatches",
    "GetJob",
    "ListJobs",
    "GetSchedule",
    "ListSchedules",
    "ListOperations",
    "CompareSchedules",
    "GetResults",
    "ListFacts",
];
const PLANS: [&str; 18] = [
    "QuoteJobs",
    "ApplyChanges",
    "CreateCell",
    "UpdateCell",
    "PauseCell",
    "ResumeCell",
    "SubmitBatch",
    "PreviewBatch",
    "CancelJobs",
    "ChangeDueDate",
    "ChangeRelease",
    "UpdateJob",
    "PinOperation",
    "SetProgress",
    "ImproveSchedule",
    "SetDowntime",
    "RemoveDowntime",
    "ChangeHours",
];
const CONTROLS: [&str; 6] =
    ["GetCell", "ListWork", "Subscribe", "Report", "StartOperation", "SetProgress"];

/// A daemon, and its tokens for a viewer, a planner and the controller of machine A.
pub fn guarded() -> (Daemon, [String; 3]) {
    let mut daemon = Daemon::stopped("log_level = 'trace'");
    let roles = ["viewer", "planner", "controller --machine default/a"];
    let tokens = roles.map(|role| {
        daemon.run(&format!("token --config taktd.toml --role {role}")).trim().to_owned()
    });
    daemon.launch(&[]);
    (daemon, tokens)
}

#[tokio::test]
async fn every_method_is_open_to_its_roles_and_no_other() {
    let (daemon, [viewer, planner, controller]) = guarded();
    let pool =
        DescriptorPool::decode(&include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"))[..])
            .unwrap();
    let methods: Vec<_> =
        pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()).collect();
    assert_eq!(methods.len(), READS.len() + PLANS.len() + 2, "give the new method its roles here");
    let mut client = tonic::client::Grpc::new(daemon.client().0);
    for method in methods {
        let name = method.name();
        for (token, allowed, denial) in [
            (None, false, Code::Unauthenticated),
            (Some("taktd_guess"), false, Code::Unauthenticated),
            (Some(&viewer), READS.contains(&name), Code::PermissionDenied),
            (
                Some(&planner),
                READS.contains(&name) || PLANS.contains(&name),
                Code::PermissionDenied,
            ),
            (Some(&controller), CONTROLS.contains(&name), Code::PermissionDenied),
        ] {
            let mut message = DynamicMessage::new(method.input());
            message.try_set_field_by_name("machine", Value::String("A".into())).ok();
            let mut request = tonic::Request::new(message);
            if let Some(token) = token {
                request
                    .metadata_mut()
                    .insert("authorization", format!("Bearer {token}").parse().unwrap());
            }
            let path = format!("/{}/{name}", method.parent_service().full_name()).parse().unwrap();
            client.ready().await.unwrap();
            let answer = client
                .server_streaming(request, path, tonic_prost::ProstCodec::<_, ()>::default())
                .await;
            let code = answer.err().map_or(Code::Ok, |status| status.code());
            let got_in =
                [Code::Ok, Code::InvalidArgument, Code::NotFound, Code::FailedPrecondition]
                    .contains(&code);
            assert!(
                if allowed { got_in } else { code == denial },
                "{name} with {token:?}: {code:?}"
            );
        }
    }
    let kept =
        std::fs::read_to_string(daemon.path("taktd.toml")).unwrap() + &daemon.log.lock().unwrap();
    assert!(!kept.contains("taktd_"), "a token was kept or logged");
}

#[test]
fn a_controller_is_kept_to_its_own_machine() {
    let (daemon, [_, planner, controller]) = guarded();
    daemon.write("jobs.csv", "id,first_machine,operations,due\nx,A,2,2");
    daemon.run(&format!("submit jobs.csv --token {planner}"));
    daemon.run(&format!("cell create other --token {planner}"));
    assert!(
        daemon
            .run(&format!("watch A --confirm --no-follow --token {controller}"))
            .contains("job x")
    );
    for command in ["report B 1", "watch B", "show --machine B", "report A 1 --cell other"] {
        assert!(
            daemon.fails(&format!("{command} --token {controller}")).contains("only for default/a")
        );
    }
    assert!(
        daemon.fails("token --role viewer --config typo.toml").contains("cannot read typo.toml")
    );
    assert_eq!(daemon.run("health"), "serving\n");
}

#[test]
fn the_board_takes_the_same_tokens_and_checks_the_host() {
    let (daemon, [viewer, planner, controller]) = guarded();
    let basic =
        format!("Basic {}", base64::prelude::BASE64_STANDARD.encode(format!("anyone:{viewer}")));
    let (planner, controller) = (format!("Bearer {planner}"), format!("Bearer {controller}"));
    for path in ["/", "/cells/default", "/metrics"] {
        for (host, authorization, status) in [
            ("localhost", "", 401),
            ("localhost", "Bearer guess", 401),
            ("localhost", &controller, if path == "/" { 303 } else { 403 }),
            ("localhost:8051", &basic, 200),
            ("[::1]", &planner, 200),
            ("localhost.rebound.example", &planner, 403),
        ] {
            assert_eq!(
                daemon.get_with(path, &format!("Host: {host}\r\nAuthorization: {authorization}")).0,
                status,
                "{path} as {host}"
            );
        }
    }
    let named = Daemon::with("http_hosts = ['board.plant.example']");
    assert_eq!(
        ["board.plant.example", "other.example"]
            .map(|host| named.get_with("/", &format!("Host: {host}")).0),
        [200, 403]
    );
}

#[test]
fn other_addresses_need_tls_and_credentials() {
    let tls = "[tls]\ncert = 'server.pem'\nkey = 'server.key'";
    let token = format!("[[tokens]]\nname = 'x'\nrole = 'viewer'\nsha256 = '{}'", "0".repeat(64));
    // The database cannot be opened, so a start that passes the check stops before it binds.
    let start = |config: &str, flag: &str| {
        Daemon::stopped(config).fails(&format!("serve --database no/such.db {flag} 0.0.0.0:0"))
    };
    for flag in ["--listen", "--http-listen"] {
        for config in ["", tls, &token] {
            assert!(start(config, flag).contains("insecure = true"));
        }
        assert!(start("insecure = true", flag).contains("no/such.db"));
        assert!(start(&format!("{tls}\n{token}"), flag).contains("tls.cert"));
    }
}

#[test]
fn tls_with_client_certificates() {
    let mut daemon =
        Daemon::stopped("[tls]\ncert = 'server.pem'\nkey = 'server.key'\nclient_ca = 'ca.pem'");
    let authority = || {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
    };
    let (ours, theirs) = (authority(), authority());
    daemon.write("ca.pem", ours.pem());
    daemon.write("other-ca.pem", theirs.pem());
    for (name, issuer) in [("server", &ours), ("client", &ours), ("stranger", &theirs)] {
        let key = KeyPair::generate().unwrap();
        daemon.write(
            &format!("{name}.pem"),
            CertificateParams::new(["127.0.0.1".into()])
                .unwrap()
                .signed_by(&key, issuer)
                .unwrap()
                .pem(),
        );
        daemon.write(&format!("{name}.key"), key.serialize_pem());
    }
    daemon.launch(&[]);
    assert!(
        daemon
            .run("cell list --ca ca.pem --client-cert client.pem --client-key client.key")
            .contains("default")
    );
    for flags in [
        "--format table",
        "--ca ca.pem",
        "--ca ca.pem --client-cert stranger.pem --client-key stranger.key",
        "--ca other-ca.pem --client-cert client.pem --client-key client.key",
    ] {
        assert!(
            daemon.fails(&format!("cell list {flags}")).contains("cannot reach the daemon"),
            "{flags}"
        );
    }
    assert_eq!(daemon.run("health --local"), "serving\n");
    daemon.kill();
    assert!(daemon.fails("health --local").contains("no daemon answers"));
    assert!(daemon.log.lock().unwrap().contains("refused a TLS handshake"));
}

#[test]
fn an_unusable_certificate_or_key_is_named_for_what_it_is() {
    use base64::prelude::BASE64_STANDARD;
    let daemon = Daemon::stopped("[tls]\ncert = 'server.pem'\nkey = 'server.key'");
    let pem = |kind: &str, der: &[u8]| {
        format!("-----BEGIN {kind}-----\n{}\n-----END {kind}-----\n", BASE64_STANDARD.encode(der))
    };
    let key = KeyPair::generate().unwrap();
    let certificate =
        CertificateParams::new(["localhost".into()]).unwrap().self_signed(&key).unwrap();
    let mut version_1 = certificate.der().to_vec();
    let version = version_1.windows(5).position(|bytes| bytes == [0xa0, 3, 2, 1, 2]).unwrap() + 4;
    version_1[version] = 0;
    for (certificate, key, named) in [
        (certificate.pem(), KeyPair::generate().unwrap().serialize_pem(), "do not go together"),
        (pem("CERTIFICATE", &version_1), key.serialize_pem(), "not an X.509 version 3"),
        (certificate.pem(), pem("PRIVATE KEY", b"another kind"), "server.key is not supported"),
    ] {
        daemon.write("server.pem", certificate);
        daemon.write("server.key", key);
        let message = daemon.fails("serve");
        assert!(message.contains(named), "{message}");
    }
}

#[tokio::test]
async fn onlookers_cannot_take_the_places_that_controllers_need() {
    let (mut daemon, [viewer, _, controller]) = guarded();
    daemon.kill();
    daemon.launch(&[("TAKTD_LIMITS__STREAMS", "4"), ("TAKTD_KEEPALIVE", "1s")]);
    let client = daemon.client();
    let subscribe = async |token: &str| {
        let mut request =
            tonic::Request::new(SubscribeRequest { machine: "A".into(), ..Default::default() });
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        client.dispatch().subscribe(request).await
    };
    let _watching = futures_util::future::try_join_all([&viewer; 3].map(|token| subscribe(token)))
        .await
        .unwrap();
    refused(subscribe(&viewer).await, Code::ResourceExhausted, "BUSY", &["kept for controllers"]);
    subscribe(&controller).await.unwrap();

    // A connection that never shows a token is closed in the end, even with a call open.
    let mut anonymous = tonic_health::pb::health_client::HealthClient::new(daemon.client().0);
    let mut watch = anonymous
        .watch(tonic_health::pb::HealthCheckRequest::default())
        .await
        .unwrap()
        .into_inner();
    watch.message().await.unwrap();
    assert!(tokio::time::timeout(PATIENCE, watch.message()).await.unwrap().is_err());
}
