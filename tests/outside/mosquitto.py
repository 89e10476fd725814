"""A real broker on loopback, and a client that notes all that passes through it."""

import getpass
import json
import os
import shutil
import socket
import subprocess

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from conftest import PATIENCE, eventually


class Mosquitto:
    def __init__(self, daemon, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self.port = listener.getsockname()[1]
        self.daemon, self.address = daemon, f"127.0.0.1:{self.port}"
        self.config = daemon.folder / f"mosquitto-{self.port}.conf"
        lines = [f"user {getpass.getuser()}", "set_tcp_nodelay true", "log_dest none"]
        self.config.write_text("\n".join([*lines, f"listener {self.port} 127.0.0.1", settings, ""]))

    def start(self):
        """It stores nothing, so a kill loses even the retained messages."""
        program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        self.process = self.daemon.spawn(program, "-c", self.config, stderr=subprocess.DEVNULL)

        def listens():
            assert self.process.poll() is None
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        eventually(listens)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()


class Onlooker:
    """Of one machine's topics."""

    def __init__(self, broker, base, user=None):
        self.base, self.messages = base, []
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.username_pw_set(user)
        subscribed = []
        self.client.on_connect = lambda *_: self.client.subscribe(f"{base}/+", 1)
        self.client.on_subscribe = lambda *_: subscribed.append(True)
        self.client.on_message = lambda _client, _data, message: self.messages.append(message)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        eventually(lambda: subscribed)

    def all(self, kind):
        return [json.loads(it.payload) for it in self.messages if it.topic.endswith(f"/{kind}")]

    def wait(self, kind, **facts):
        """Until the last message of that kind says these things. An error need only have the words."""

        def fits(message):
            has_words = lambda key, words: key == "error" and words and words in message[key]
            return all(message[key] == it or has_words(key, it) for key, it in facts.items())

        return eventually(lambda: next(filter(fits, self.all(kind)[-1:]), None))

    def report(self, payload, retain=False):
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        self.client.publish(f"{self.base}/report", payload, 1, retain).wait_for_publish(PATIENCE)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
