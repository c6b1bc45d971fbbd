import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt
import pytest
from hypothesis import given
from hypothesis import strategies as st

from counterpoise.adapters.mqtt import plant_link
from counterpoise.adapters.mqtt.plant_link import MqttPlantLink
from counterpoise.adapters.mqtt.plant_messages import (
    PlantTopics,
    ReadingFilter,
    decode_set_point,
    encode_set_point,
)
from counterpoise.adapters.mqtt.settings import Mqtt
from counterpoise.bot.daemon.live_plant import _reading_fault
from counterpoise.market.instants import MINUTE, SECOND, to_iso
from counterpoise.market.plant import ScheduleStep, SetPoint
from tests.adapters.mqtt.brokers import Mosquitto
from tests.adapters.polling.servers import eventually
from tests.bot.daemon.steered_site import running
from tests.bot.engine.plants.rig import BATTERY, NOON

READING, SET_POINT = "poise/gb/plants/cell/reading", "poise/gb/plants/cell/set-point"
STEPS = (ScheduleStep(NOON + 30 * MINUTE, NOON + 60 * MINUTE, -0.5),)
DISCHARGE = SetPoint("cell", NOON, 1.0, NOON + 30 * MINUTE, 0.0, STEPS)


def reading(at=NOON, **fields):
    return json.dumps({"measured_at": to_iso(at), "power_mw": 0.5, **fields}).encode()


def test_a_set_point_is_spelled_as_the_manual_says():
    assert json.loads(encode_set_point(DISCHARGE, BATTERY, NOON)) == {
        "version": 1,
        "sent_at": "2024-06-03T12:00:00Z",
        "controls": "power",
        "level_mw": 1,
        "until": "2024-06-03T12:30:00Z",
        "fallback_mw": 0,
        "schedule": [
            {"start": "2024-06-03T12:30:00Z", "end": "2024-06-03T13:00:00Z", "level_mw": -0.5}
        ],
    }


@given(st.integers(0, 90 * MINUTE), st.integers(0, 90 * MINUTE))
def test_a_set_point_asks_for_the_same_whenever_it_is_sent(sent_ms, later_ms):
    sent_at = NOON + sent_ms
    received = decode_set_point(encode_set_point(DISCHARGE, BATTERY, sent_at), "cell")
    assert received.level_at(sent_at + later_ms) == DISCHARGE.level_at(sent_at + later_ms)
    assert received.power_mw == DISCHARGE.level_at(sent_at)[0]


@given(st.lists(st.integers(0, 100), max_size=15))
def test_readings_pass_once_and_in_the_order_that_they_were_measured(ages_s):
    readings, times = ReadingFilter(BATTERY), [NOON - age * SECOND for age in ages_s]
    reports = [readings.read(reading(at), NOON, retained=False) for at in times]
    news = [at for n, at in enumerate(times) if all(at > earlier for earlier in times[:n])]
    assert [report.measured_at for report in reports if report] == news


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (reading(NOON - 2 * MINUTE), "120 s old"),
        (reading(NOON + 5 * SECOND), "5 s in the future"),
        (reading(power_kw=500), "power_kw"),
        (reading(version=2), "version"),
        (reading(stored_mwh="1"), "stored_mwh"),
        (reading(stored_mwh=float("nan")), "malformed"),
        (reading(measured_at="2024-06-03T12:00:00"), "timezone"),
        (b'{"power_mw": 1}', "measured_at"),
        (reading() + b" " * 1024, "limit of 1,024 bytes"),
        (b'{"\xff": 1}', "."),
    ],
)
def test_a_bad_reading_is_rejected_and_holds_up_no_good_one(payload, reason):
    readings = ReadingFilter(BATTERY)
    with pytest.raises(ValueError, match=reason):
        readings.read(payload, NOON, retained=False)
    assert readings.read(reading(stored_mwh=None), NOON, retained=False).stored_mwh is None


def test_a_flood_of_readings_is_cut_off_for_the_rest_of_its_second():
    readings = ReadingFilter(BATTERY)
    for _ in range(20):
        readings.read(reading(), NOON, retained=False)
    with pytest.raises(ValueError, match="more than 20"):
        readings.read(reading(), NOON, retained=False)
    assert readings.read(reading(NOON + SECOND), NOON + SECOND, retained=False)


def link_to(broker, clock, folder=None):
    topics = PlantTopics("poise/gb", [BATTERY], rehearsal=False)
    return MqttPlantLink(Mqtt(port=broker.port), topics, [BATTERY], clock, folder, _reading_fault)


@asynccontextmanager
async def plant_side(broker):
    async with aiomqtt.Client("127.0.0.1", broker.port) as client:
        await client.subscribe(SET_POINT, qos=1)
        yield client


async def next_message(client):
    async with asyncio.timeout(60):
        message = await anext(client.messages)
    assert not message.retain
    return json.loads(message.payload)


async def test_a_retained_reading_is_no_news_and_a_bad_one_is_kept_aside(program, tmp_path):
    async with Mosquitto(program, tmp_path) as broker, plant_side(broker) as client:
        await client.publish(READING, reading(NOON - SECOND), qos=1, retain=True)
        link, events = link_to(broker, lambda: NOON, tmp_path), []
        async with running(link.run(events.append)):
            await eventually(lambda: link.connected)
            for payload in (b"0.5", reading()):
                await client.publish(READING, payload, qos=1)
            await eventually(lambda: events)
    assert [event.measured_at for event in events] == [NOON]
    assert link.rejected == 1
    assert READING in (tmp_path / "mqtt-rejected.jsonl").read_text()


async def test_after_an_outage_only_what_is_in_force_is_sent(program, tmp_path, monkeypatch):
    monkeypatch.setattr(plant_link, "REPEAT_SECONDS", 0.2)
    now = NOON
    async with Mosquitto(program, tmp_path) as broker:
        link = link_to(broker, lambda: now)
        async with running(link.run(print)):
            await eventually(lambda: link.connected)
            for now, level_mw in ((NOON + MINUTE, 1), (NOON + 31 * MINUTE, -0.5)):  # noqa: B007
                await broker.stop()
                await eventually(lambda: not link.connected)
                link.send(SetPoint("cell", NOON, 0.25, DISCHARGE.until, 0))
                link.send(DISCHARGE)
                await broker.start()
                async with plant_side(broker) as client:
                    first, second = await next_message(client), await next_message(client)
                assert first["level_mw"] == second["level_mw"] == level_mw
                assert first["sent_at"] != second["sent_at"]
            assert second["until"] == second["sent_at"]


async def test_a_release_that_is_sent_as_the_bot_stops_still_leaves(program, tmp_path):
    async with Mosquitto(program, tmp_path) as broker, plant_side(broker) as client:
        link = link_to(broker, lambda: NOON)
        async with running(link.run(print)):
            await eventually(lambda: link.connected)
            link.send(DISCHARGE.released(NOON))
        assert (await next_message(client))["level_mw"] == 0


@pytest.mark.parametrize(
    ("fields", "detail"),
    [({"stored_mwh": 900}, "900 MWh is outside"), ({}, "no stored_mwh"), ({"soc": 1}, "soc")],
)
async def test_the_check_fails_a_plant_that_could_not_be_steered(program, tmp_path, fields, detail):
    async with Mosquitto(program, tmp_path) as broker, plant_side(broker) as client:
        checking = asyncio.create_task(link_to(broker, lambda: NOON).check())
        while not checking.done():
            await client.publish(READING, reading(**fields), qos=1)
            await asyncio.sleep(0.06)
    [check] = checking.result()
    assert not check.passed
    assert detail in check.detail
