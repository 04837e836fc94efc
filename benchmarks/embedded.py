"""Events from 50 racks at once through the embedded broker, each rack waiting for its confirmation."""

import os
import selectors
import time
from collections import Counter

from paho.mqtt.client import MQTT_ERR_SUCCESS

from benchmarks import baselines, rig
from relmon.daemon.broker.embedded import EmbeddedBroker
from relmon.settings.model import Settings
from tests.harness.daemon import Service
from tests.harness.waiting import eventually

_IDS = [f"lot-{i}" for i in range(50)]


def run(quick):
    seconds = 2 if quick else 6
    with rig.scratch() as (folder, _):
        print(f"the disk alone: {_syncs(folder / 'file', seconds / 2):,.0f} synced appends/s")
    for sync in ("always", "1s"):
        with rig.scratch() as (folder, cleanup):
            broker = EmbeddedBroker(Settings(data_dir=folder, mqtt_port=0, mqtt_sync=sync))
            cleanup(broker.stop)
            broker.ensure_running()
            delivered = _to_a_bare_subscriber(broker.address.port, seconds)
            baselines.drain(broker.address.port, "absent", 0, None)
            alone = sum(_race(broker.address.port, seconds).values()) / seconds
            broker.stop()
            service = Service(folder / "lab", config=f'mqtt_sync = "{sync}"')
            cleanup(service.stop)
            rig.define_many(service.data_dir / "relmon.db", _IDS, time.time(), plan=rig.PLAN).close()
            service.start()
            began, sent = time.perf_counter(), _race(service.mqtt_port, seconds)
            for id, number in sent.items():
                service.wait(id, t=number / 1000)
            stored = sum(sent.values()) / (time.perf_counter() - began)
            print(
                f"mqtt_sync {sync}: relmon stores {stored:,.0f} events/s; bare paho receives {delivered:,.0f}; "
                f"the broker alone queues {alone:,.0f}"
            )


def _to_a_bare_subscriber(port, seconds):
    received, subscribed = [], []
    client = baselines.connect(port, "bare")
    client.on_message, client.on_subscribe = (lambda *_: received.append(1)), (lambda *_: subscribed.append(1))
    client.subscribe(baselines.EVENTS, 1)
    client.loop_start()
    try:
        eventually(lambda: subscribed)
        began, sent = time.perf_counter(), sum(_race(port, seconds).values())
        eventually(lambda: len(received) >= sent)
        return sent / (time.perf_counter() - began)
    finally:
        client.disconnect()
        client.loop_stop()


def _syncs(path, seconds):
    done, deadline = 0, time.perf_counter() + seconds
    with path.open("wb", buffering=0) as file:
        while time.perf_counter() < deadline:
            file.write(b"x" * 150)
            os.fsync(file.fileno())
            done += 1
    return done / seconds


def _race(port, seconds):
    """How many events each rack had confirmed. One thread serves them all, to leave the cores to the others."""
    sent, waiting, deadline = Counter(), set(_IDS), time.perf_counter() + seconds

    def send_next(client, id, *_):
        if time.perf_counter() > deadline:
            waiting.remove(id)
        else:
            sent[id] += 1
            client.publish(rig.topic(id), f'{{"type":"heartbeat","t":{sent[id] / 1000},"failures":0}}', qos=1)

    with selectors.DefaultSelector() as selector:
        for id in _IDS:
            client = baselines.connect(port, id, userdata=id)
            client.on_connect = client.on_publish = send_next
            selector.register(client.socket(), selectors.EVENT_READ, client)
        while waiting:
            assert time.perf_counter() < deadline + 60
            for key, _ in selector.select(1):
                assert key.data.loop_read() == key.data.loop_write() == MQTT_ERR_SUCCESS
        for key in list(selector.get_map().values()):
            key.data.disconnect()
    return sent
