"""The bridge, before brokers that are not set up as it expects."""

import pytest

from mosquitto import Mosquitto, Onlooker
from test_mqtt import Shop, last_words, says

AUTHORITY = """[ca]
default_ca = own
[own]
database = index
new_certs_dir = .
rand_serial = yes
default_md = sha256
copy_extensions = copy
policy = policy
[policy]
commonName = supplied
"""


@pytest.fixture
def bridge_to(daemon):
    def bridge_to(settings, *flags, scheme="mqtt"):
        broker = Mosquitto(daemon, f"allow_anonymous true\n{settings}").start()
        return shop.bridge(*flags, url=f"{scheme}://{broker.address}")

    shop = Shop(daemon)
    shop.cell()
    return bridge_to


@pytest.mark.parametrize(
    "setting", ["retain_available false", "max_qos 0", "use_username_as_clientid true"]
)
def test_a_setting_that_makes_the_broker_hang_up_is_named(bridge_to, setting):
    assert says(bridge_to(setting, "--broker-user", "bridge"), setting.split()[0])


@pytest.mark.parametrize("setting", ["message_size_limit 125", "max_packet_size 150"])
def test_an_event_that_is_too_large_shows_in_the_state_until_the_limit_is_raised(daemon, setting):
    shop, broker = Shop(daemon), Mosquitto(daemon, f"allow_anonymous true\n{setting}").start()
    shop.cell()
    bridge = shop.bridge(url=f"mqtt://{broker.address}")
    saw = Onlooker(broker, "taktd/v1/c/saw")
    saw.wait("state", error="the broker drops the event")
    assert says(bridge, "send fewer --attributes")
    saw.wait("bridge", online=True)
    assert saw.all("event") == []

    broker.kill()
    broker.config.write_text(broker.config.read_text().replace(setting, ""))
    broker.start()
    saw.wait("event", sequence=1)
    saw.wait("state", error="")


def test_client_ids_can_have_the_broker_s_prefix(bridge_to):
    setting = "clientid_prefixes plant-"
    assert "--broker-client-prefix" in last_words(bridge_to(setting))
    assert says(bridge_to(setting, "--broker-client-prefix", "plant-"), "saw: connected")


@pytest.mark.parametrize("year", [2001, 2098])
def test_a_certificate_that_is_out_of_date_is_waited_for(daemon, bridge_to, year):
    (daemon.folder / "ca.conf").write_text(AUTHORITY)
    (daemon.folder / "index").touch()
    request = "req -newkey rsa:2048 -nodes -keyout key -out request -subj /CN=broker"
    daemon.output("openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1")
    signing = "ca -batch -notext -config ca.conf -selfsign -keyfile key -in request -out cert"
    dates = f"-startdate {year}0101000000Z -enddate {year + 1}0101000000Z"
    daemon.output("openssl", *signing.split(), *dates.split())
    bridge = bridge_to("certfile cert\nkeyfile key", "--broker-ca", "cert", scheme="mqtts")
    assert says(bridge, "this host's clock; trying again")
