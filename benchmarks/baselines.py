"""The scripts that relmon is measured against. Each runs as a process of its own, as the daemon does."""

import json
import socket
import sys
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

EVENTS = "relmon/campaigns/+/racks/+/events"


def connect(port, name, **options):
    client = Client(CallbackAPIVersion.VERSION2, name, **options)
    client.on_socket_open = lambda _c, _d, sock: sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.connect("127.0.0.1", port)
    return client


def drain(port, name, count, handle):
    """Print the seconds from the first message to the last. A count of 0 only makes the session."""
    client, times = connect(port, name, clean_session=False), []

    def received(_client, _data, message):
        if message.payload[:1] != b"{":  # The daemon's probes.
            return
        times.append(time.time())
        handle(message)
        if len(times) == count:
            print(time.time() - times[0])
            client.disconnect()

    client.on_message = received
    if not count:
        client.on_subscribe = lambda *_: client.disconnect()
        client.subscribe(EVENTS, 1)
    client.loop_forever()


def commit_each(path):
    from sqlalchemy import text
    from sqlmodel import Field, Session, SQLModel, create_engine

    class Stored(SQLModel, table=True):
        id: int | None = Field(default=None, primary_key=True)
        topic: str
        type: str
        t: float

    engine = create_engine(f"sqlite:///{path}")
    SQLModel.metadata.create_all(engine)
    session = Session(engine)
    session.execute(text("PRAGMA journal_mode = WAL"))
    session.execute(text("PRAGMA synchronous = FULL"))

    def handle(message):
        event = json.loads(message.payload)
        session.add(Stored(topic=message.topic, type=event["type"], t=event["t"]))
        session.commit()

    return handle


def echo(port, prefix, store):
    def answer(client, _data, message):
        store(message)
        topic = f"{prefix}/campaigns/{message.topic.split('/')[2]}/decision"
        client.publish(topic, b'{"outcome":"reject"}', qos=1, retain=True)

    client = connect(port, prefix)
    client.on_subscribe = lambda *_: print("ready", flush=True)
    client.on_message = answer
    client.subscribe(EVENTS.replace("relmon", prefix), 1)
    client.loop_forever()


if __name__ == "__main__":
    role, port, *rest = sys.argv[1:]
    if role == "echo":
        echo(int(port), rest[0], commit_each(rest[1]) if rest[1:] else lambda _: None)
    else:
        drain(int(port), role, int(rest[0]), commit_each(rest[1]) if role == "commit-each" else lambda _: None)
