//! What is refused at the start, and what becomes of the password.

use std::net::TcpStream;
use std::process::Stdio;

use super::cluster::{Cluster, address_at, free_port, program};
use super::{daemon_on, execute};
use crate::support::*;

#[track_caller]
fn is_refused(address: &str, cause: &str) {
    let message = Daemon::stopped_sharing(address, "").fails("serve");
    assert!(message.contains(cause) && !message.contains("sesame"), "{message}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_server_that_is_not_fit_is_refused_with_the_cause() {
    let cluster = Cluster::start();
    let named = |name: &str| cluster.address().replace("/plant", &format!("/{name}"));
    is_refused(&address_at(&[free_port()]), "refused");
    is_refused(&named("none"), "\"none\" does not exist");

    cluster.as_owner("CREATE DATABASE latin OWNER taktd ENCODING 'LATIN1' TEMPLATE template0");
    is_refused(&named("latin"), "LATIN1, and not UTF-8");
    cluster.as_owner("CREATE DATABASE other OWNER taktd");
    execute(&named("other"), "CREATE TABLE invoices ()");
    is_refused(&named("other"), "not a taktd database");
    cluster.as_owner("ALTER DATABASE other SET synchronous_commit = off");
    is_refused(&named("other"), "synchronous_commit is off");

    let replica = cluster.replica(free_port());
    is_refused(&replica.address(), "it is a replica");
    replica.control("promote");
    is_refused(&address_at(&[cluster.port, replica.port]), "are primaries");

    drop(daemon_on(&cluster.address(), ""));
    execute(&cluster.address(), "UPDATE _sqlx_migrations SET version = 99");
    is_refused(&cluster.address(), "a newer taktd wrote it (format 99");
    cluster.configure("synchronous_standby_names = '*'");
    cluster.control("restart");
    is_refused(&cluster.address(), "wait for a replica, and none is connected");
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn the_password_may_be_in_a_file_and_is_shown_nowhere() {
    let cluster = Cluster::start();
    cluster.write("pg_hba.conf", "host all all 127.0.0.1/32 scram-sha-256\n");
    cluster.control("restart");
    let with = |password: &str| cluster.address().replace("taktd@", &format!("taktd:{password}@"));
    is_refused(&with("open-sesame"), "password authentication failed");
    is_refused(&with("sesame").replace("postgres:", "postgress:"), "an address such as");

    let misplaced = Daemon::stopped_on_a_file("").fails(&format!("serve {}", with("sesame")));
    assert!(misplaced.contains("--database") && !misplaced.contains("sesame"), "{misplaced}");

    let mut from_file =
        Daemon::stopped_sharing(&cluster.address(), "database_password_file = 'password'");
    from_file.write("password", "sesame\r\n");
    from_file.launch(&[]);
    let daemon = daemon_on(&with("sesame"), "log_level = 'trace'");
    let mut said = daemon.run("check")
        + &daemon.run("backup copy.db")
        + &daemon.fails(&format!("backup {}", with("sesame")));
    cluster.control("stop");
    eventually(async || (daemon.times_logged("trying again") > 0).then_some(())).await;
    said += &(daemon.get("/").1 + &daemon.fails("cell get") + &daemon.log.lock().unwrap());
    assert!(said.contains("postgres://taktd@127.0.0.1") && !said.contains("sesame"), "{said}");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_server_s_certificate_can_be_verified() {
    let cluster = Cluster::start();
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".into()]).unwrap());
    is_refused(&format!("{}?sslmode=require", cluster.address()), "does not support TLS");
    cluster.write("server.crt", &own.cert.pem());
    cluster.write("server.key", &own.signing_key.serialize_pem());
    cluster.write("other.crt", &other.cert.pem());
    cluster.configure("ssl = on");
    cluster.control("restart");
    let trusting = |file: &str| {
        format!(
            "{}?sslmode=verify-full&sslrootcert={}",
            cluster.address(),
            cluster.data().join(file).display()
        )
    };
    is_refused(&trusting("server.crt"), "not valid for name");
    is_refused(
        &trusting("other.crt").replace("127.0.0.1", "localhost"),
        "invalid peer certificate",
    );
    daemon_on(&trusting("server.crt").replace("127.0.0.1", "localhost"), "").run("health");
}

#[tokio::test]
#[ignore = "needs PostgreSQL and pgbouncer"]
async fn a_pooler_is_taken_only_in_session_mode() {
    let (cluster, port) = (Cluster::start(), free_port());
    let settings = format!(
        "[databases]
plant = host=127.0.0.1 port={server} user=taktd pool_mode=session
shared = host=127.0.0.1 port={server} user=taktd pool_mode=transaction dbname=plant
[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nauth_type = any\nunix_socket_dir =\n",
        server = cluster.port
    );
    cluster.write("pgbouncer.ini", &settings);
    let mut pooler = program("/usr/sbin/pgbouncer");
    let mut pooler =
        pooler.arg(cluster.data().join("pgbouncer.ini")).stderr(Stdio::null()).spawn().unwrap();
    eventually(async || TcpStream::connect(("127.0.0.1", port)).ok()).await;
    let tried = std::panic::catch_unwind(|| {
        is_refused(&address_at(&[port]).replace("plant", "shared"), "pool_mode = session");
        daemon_on(&address_at(&[port]), "").run("cell get");
    });
    pooler.kill().unwrap();
    pooler.wait().unwrap();
    tried.unwrap();
}
