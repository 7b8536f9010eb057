"""Each layout is written from the same known signals, which must come back."""

import json
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest

import gainsmith
from gainsmith.plants.logs.files import from_mapping, read_columns
from gainsmith.plants.logs.record import record_of
from support import ROOT, SHARED

T = np.arange(80.0)
U = np.where(T >= 10, 60, 20)
Y = (25 + 20 * (1 - np.exp(-np.maximum(T - 14, 0) / 20)) + 0.05 * np.sin(5 * T)).round(2)
ROWS = [*zip(T.astype(int).tolist(), U.tolist(), Y.tolist(), strict=True)]
START = datetime(2026, 3, 5, 23, 59, 30, 123_000)  # so that each log runs over midnight
FULL = "%Y-%m-%d %H:%M:%S"


def lines(form, head="", pace=1.0):
    """In a form, t, u and y are the signals, `at` is the moment and `ms` its milliseconds."""
    moments = [START + timedelta(seconds=pace * t) for t in T]
    return head + "".join(
        form.format(t=t, u=u, y=y, at=at, ms=f"{at.microsecond // 1000:03}") + "\n"
        for (t, u, y), at in zip(ROWS, moments, strict=True)
    )


@pytest.fixture
def read(tmp_path):
    def reading(text, dt=None, **choices):
        (path := tmp_path / "log.txt").write_text(text, "utf-8")
        return record_of(read_columns(path), choices, dt)

    return reading


def assert_signals(record, pace=1.0):
    found = np.column_stack([record.t / pace, record.u, record.y])
    assert found == pytest.approx(np.array(ROWS), abs=1e-4)


IDE = "{at:%H:%M:%S}.{ms} -> "
LOGGED = "{at:%Y-%m-%d %H:%M:%S},{ms}"
ISO = "{at:%Y-%m-%dT%H:%M:%S}.{ms}Z"
REPORT = "T:{y} /0.00 B:21.00 /0.00 @:{u} B@:0"
TIMED = {
    "labels, IDE": lines(IDE + "temp:{y},out:{u}"),
    "labels, IDE and millis": lines(IDE + "t:{t}000,temp:{y},out:{u}"),
    "labels with a time": lines("time={t} temp={y} pwm={u}"),
    "labels after a bare time": lines("{t} temp: {y}\tpwm: {u}"),
    "labels with units": lines("Time: {t}000 ms | Oven temp: {y} °C | Heater power: {u} %"),
    "labels, logging": lines(LOGGED + " - INFO - temp={y}, duty={u}"),
    "labels, decimal commas": lines("zeit:{t};temp:{y};pwm:{u}").replace(".", ","),
    "labels in colour": lines("\x1b[0;32mtime={t} temp={y} pwm={u}\x1b[0m"),
    "a label a line": lines(IDE + ">temp:{y}\n" + IDE + ">pwm:{u}"),
    "JSON lines": lines('{{"time": "' + ISO + '", "temp": {y}, "pwm": {u}}}'),
    "plain, IDE": lines(IDE + "{y},{u}"),
    "plain, IDE and millis": lines(IDE + "{t}000 {y} {u}"),
    "plain, IDE and header": lines(IDE + "{y}\t{u}", "23:59:29.000 -> temp\tout\n"),
    "plain, PlatformIO": lines("{at:%H:%M:%S}.{ms} > {y}, {u}"),
    "plain, brackets": lines("[" + LOGGED + "] {y};{u}"),
    "OctoPrint": lines(LOGGED + " - Recv: ok " + REPORT),
    "comma in the stamp": lines(LOGGED + ",{u},{y}", "time,heater,temp\n"),
    "milliseconds with a name": lines(LOGGED + ",{u},{y}", "time,ms,heater,temp\n"),
    "date apart": lines("{at:%d.%m.%Y};{at:%H:%M:%S};{u};{y}", "Datum;Zeit;Heizung;Temp\n"),
    "date after": lines("{at:%I:%M:%S %p},{at:%m/%d/%Y},{u},{y}", "Time,Date,OP,PV\n"),
    "date and time under one name": lines("{at:" + FULL + "} {u} {y}", "time heater temp\n"),
    "PLC trend": lines(
        "Data,{at:%m/%d/%Y},{at:%H:%M:%S};{ms},{u},{y}", 'Header:,Date,Time,"TIC.CV","TIC.PV"\n'
    ),
    "header after tabs": lines("{t}\t{u}\t{y}", "\t\ttime\theater\ttemp\n"),
    "header after a tab, rows before one": lines("{t}\t{u}\t{y}\t", "\ttime\theater\ttemp\n"),
    "header spaced with tabs": lines("{t}\t{u}\t{y}", "time\t\theater\t\ttemp\n"),
    "all after tabs": lines("\t\t{t}\t{u}\t{y}", "\t\ttime\theater\ttemp\n"),
    "an index and an empty column": lines("{t},{t},{u},{y},", ",time,heater,temp,note\n"),
    "a note in each row": lines("{t},{u},{y},mode=1", "time,heater,temp,note\n"),
    "Keysight": lines("{t}E+00,{u},{y}", "x-axis,1,2\nsecond,Volt,Volt\n"),
    "Siglent": lines("{t},{u},{y}", "Source,CH1,CH2\nSecond,Value,Value\n"),
    "Rigol": lines("{t},{u},{y},", "X,CH1,CH2,\nSecond,Volt,Volt,\n"),
    "Rigol, paired": lines("{t},{u},{t},{y}", "X(CH1),CH1,X(CH2),CH2\nSecond,Volt,Second,Volt\n"),
    "Home Assistant": lines("number.heater,{u}," + ISO, "entity_id,state,last_changed\n")
    + lines("sensor.oven_temperature,{y}," + ISO),
    "historian": lines(
        "{at:%m/%d/%Y},{at:%H:%M:%S},TIC1.PV,{y},Good\n{at:%m/%d/%Y},{at:%H:%M:%S},TIC1.OP,{u},Good",
        "Date,Time,Tag Name,Value,Quality\n",
    ),
    "WinCC": lines(
        '"Temp";"{at:%d/%m/%Y %H:%M:%S}";{y};1;{t}\n"Valve";"{at:%d/%m/%Y %H:%M:%S}";{u};1;{t}',
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"\n',
    ).replace(".", ","),
    "long form in seconds": lines("{t},temp,{y}\n{t},pwm,{u}", "time (s),variable,value\n"),
    "long form, no header": lines(ISO + ",temp,{y}\n" + ISO + ",pwm,{u}"),
}
UNTIMED = {
    "labels": lines("temp:{y},out:{u}"),
    "Marlin": lines("Recv:  " + REPORT),
    "Marlin, the bed": lines("ok T:21.0 /0.0 B:{y} /60.0 @:0 B@:{u}"),
    "Marlin, raw values": lines(" T:{y} /0.00 (4031.00) B:21.00 /0.00 (4012.00) @:{u} B@:0 W:?"),
    "Marlin, second hotend": lines(
        "ok T:{y} /0.0 B:21.0 /0.0 T0:22.0 /0.0 T1:{y} /0.0 @:{u} B@:0 @0:0 @1:{u}"
    ),
    "Prusa": lines("ok T:{y} /0.0 B:20.0 /0.0 T0:{y} /0.0 @:{u} B@:0 P:0.0 A:25.9"),
    "Repetier": lines("T:{y} / 0 B:29.17 / 0 B@:0 @:{u} T0:{y} / 0 @0:{u} T1:25.6 / 0 @1:0"),
}


@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_each_layout_gives_the_signals_back(read, name):
    record = read((TIMED | UNTIMED)[name], 1.0 if name in UNTIMED else None)
    assert_signals(record)
    assert (record.left_out, record.warnings, record.actuator) == (0, (), {})


@pytest.mark.parametrize("name", UNTIMED)
def test_a_log_with_no_times_asks_for_dt(read, name):
    with pytest.raises(ValueError, match="--dt"):
        read(UNTIMED[name])


@pytest.mark.parametrize("name", ["PLC trend", "Keysight", "Home Assistant", "date apart"])
def test_a_title_above_the_header_reads_like_none(read, name):
    record = read("Oven 2\n# first try\n\n" + TIMED[name])
    assert_signals(record)
    assert not record.warnings


def test_a_header_that_comes_again_in_another_order_is_refused(read):
    first = lines("{t},{u},{y}", "time,heater,temp\n")
    with pytest.raises(ValueError, match="another order"):
        read(first + lines("1{t:02},{y},{u}", "time,temp,heater\n"))


JUNK = ["Booting...", "rst:0x1 (POWERON_RESET),boot:0x13", "echo:busy: processing", "# lid off"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", TIMED | UNTIMED)
def test_junk_lines_anywhere_are_counted_and_change_nothing(read, name, seed):
    random, text = np.random.default_rng(seed), (TIMED | UNTIMED)[name].splitlines()
    count = random.integers(1, 6)
    for _ in range(count):
        text.insert(random.integers(2, len(text)), random.choice(JUNK))
    record = read("\n".join([*text, ""]), 1.0 if name in UNTIMED else None)
    assert_signals(record)
    assert record.left_out == count
    assert sum(int(warning.split()[2]) for warning in record.warnings) == count


@pytest.mark.parametrize(
    ("form", "damaged"),
    [
        ("{u},{y}", "60"),
        ("{u},{y}", "60,38.160,38.5"),
        ("temp:{y},out:{u}", "mp:38.1,out:60"),
        ("temp:{y},out:{u}", "temp:38.1,outtemp:38.2,out:60,temp:1"),
        ("temp:{y},out:{u}", "temp:nan,out:60"),
        (REPORT, "T:38.1 /0.00 B:2"),
    ],
)
def test_a_damaged_row_is_counted_and_keeps_its_place_in_time(read, form, damaged):
    text = lines(form).splitlines()
    text[40] = damaged
    record = read("\n".join([*text, ""]), 1.0)
    seen = np.isfinite(record.y)
    assert record.t[seen] == pytest.approx(np.delete(T, 40))
    assert record.y[seen] == pytest.approx(np.delete(Y, 40))
    assert record.left_out == 1


@pytest.mark.parametrize("form", ["{t},{y},{u}", "time:{t},temp:{y},out:{u}"])
def test_a_last_line_that_is_cut_off_is_counted(read, form):
    record = read(lines(form) + form.format(t=80, y=44.3, u=6))
    assert_signals(record)
    assert record.left_out == 1 and "cut off" in record.warnings[0]


def test_a_label_that_is_printed_only_on_a_change_holds(read):
    text = lines("time:{t},temp:{y}").replace("time:10,", "heater:60,time:10,")
    assert_signals(read(text.replace("time:0,", "heater:20,time:0,", 1)))


@pytest.mark.parametrize("head", ["time,heater,temp\n", "", "Oven,,,\n,,,\ntime,heater,temp,\n"])
def test_a_comma_in_fast_stamps(read, head):
    assert_signals(read(lines(LOGGED + ",{u},{y}", head, pace=0.1)), pace=0.1)


@pytest.mark.parametrize(
    "text",
    [
        lines("{t},7,{u},{y}", "time,heater,temp\n"),
        lines("{t},{y},{u},{y}", "time,heater,temp\n").replace(".", ","),
        lines("{t} 7 {u} {y}", "time heater temp\n"),
        lines("{t};7;{u};{y}", "time;heater;temp;\n"),
        lines("{at:%H:%M:%S},1{u},{u},{y}", "time,heater,temp\n"),
    ],
    ids=["commas", "decimal commas", "spaces", "padded", "three digits after a clock"],
)
def test_a_short_header_is_never_matched_by_guess(read, text):
    for choices in ({}, {"input": "heater", "output": "temp"}):
        with pytest.raises(ValueError, match=r"header has 3 names .* rows have [46] cells"):
            read(text, **choices)


def test_columns_under_a_short_header_can_be_given_by_position(read):
    assert_signals(read(lines("{t},7,{u},{y}", "time,heater,temp\n"), time=1, input=3, output="4"))


def test_a_date_apart_tells_days_that_the_clock_cannot(read):
    text = lines("{at:%Y-%m-%d},{at:%H:%M:%S},{u},{y}", "date,time,u,y\n", pace=50_000)
    assert_signals(read(text), pace=50_000)


def test_a_workbook_may_have_its_dates_apart_and_be_in_long_form(tmp_path):
    wide, long = openpyxl.Workbook(), openpyxl.Workbook()
    wide.active.append(["Date", "Time", "OP", "PV"])
    long.active.append(["Timestamp", "Tag", "Value"])
    for t, u, y in ROWS:
        at = START + timedelta(seconds=t)
        wide.active.append([at.date(), at.time(), u, y])
        long.active.append([at, "OP", u])
        long.active.append([at, "PV", y])
    for book in (wide, long):
        book.save(tmp_path / "log.xlsx")
        assert_signals(record_of(read_columns(tmp_path / "log.xlsx"), {}, None))


def test_an_oscilloscope_gives_its_time_base_and_units(read):
    head = "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-6.0e-02,2.000000e-05\n"
    record = read(lines("{t},{u},{y},", head))
    assert_signals(record, pace=2e-5)
    assert record.columns["output"].label == "CH2 (V)" and not record.time_unit_assumed
    settings = "Model,TBS2102\nProbe Attenuation,10,10\nVertical Scale,1,2\nTIME,CH1,CH2\n"
    record = read(lines("{t},{u},{y}", settings), input="CH1", output="CH2")
    assert_signals(record)
    assert record.left_out == 0


STATS = (
    "Stats 1{t:03}.3: gcodein=0  mcu: mcu_awake=0.002 bytes_write={t} chamber: temp=2{t}.5 "
    "heater_bed: target=0 temp=21.0 pwm=0.000 sysload=0.12 extruder: target=200 temp={y} pwm=0.{u}0"
)


def test_klipper_stats_give_the_heater_that_moves(read):
    record = read(lines(STATS, "Start printer at Tue Mar  5 12:00:00 2024\n"))
    assert np.column_stack([record.t, 100 * record.u, record.y]) == pytest.approx(np.array(ROWS))
    assert record.setpoint == pytest.approx(200) and record.left_out == 1
    assert record.actuator == {"u_min": 0, "u_max": 1}
    assert [*record.others] == ["chamber.temp (°C)"]


def test_of_two_heaters_at_work_the_user_names_one(read):
    text = lines(STATS.replace("temp=21.0 pwm=0.000", "temp=1{y} pwm=0.0{u}"))
    with pytest.raises(ValueError, match=r"--output heater_bed\.temp or --output extruder\.temp"):
        read(text)
    for choice in ({"output": "heater_bed.temp"}, {"input": "heater_bed.pwm"}):
        record = read(text, **choice)
        assert 1000 * record.u == pytest.approx(U) and record.y - 100 == pytest.approx(Y)
        assert record.setpoint is None


def test_klippers_heat_test_switches_between_samples(read):
    record = read(lines("1{t:03}.000 {y:.3f}", "pwm: 1010.300 1.000\npwm: 1050.300 0.000\n"))
    assert record.t[np.diff(record.u, prepend=0) != 0] == pytest.approx([10.3, 50.3])
    assert record.y[np.isfinite(record.y)] == pytest.approx(Y)
    assert (record.left_out, record.actuator) == (0, {"u_min": 0, "u_max": 1})


def test_long_form_holds_switches_and_counts_what_is_unavailable(read):
    text = lines("sensor.temp,{y}," + ISO, "entity_id,state,last_changed\n")
    text = text.replace(f",{Y[30]},", ",unavailable,")
    for seconds, state in ((1.5, "off"), (10.5, "on"), (20.5, "unknown")):
        text += f"switch.heater,{state},{(START + timedelta(seconds=seconds)).isoformat()}Z\n"
    record = read(text)
    assert (record.u == (record.t + 1.5 > 10.4)).all()
    assert record.y[np.isfinite(record.y)] == pytest.approx(np.delete(Y, [0, 1, 30]))
    assert record.left_out == 4  # two with no number, and two from before the heater is known


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines("{t}.1,-{y},-{t}", "frequency_Hz,gain_dB,phase_deg\n"), "frequency response"),
        (lines("{t}.1;{y};{t}", "Freq (Hz);Magnitude;Phase\n"), "frequency response"),
        (lines("ok T:{y} /200.0 B:2{t} /60.0"), "without the heater's power"),
        (lines("ok T:{y} /0.0 @:0 B:21.0 /0.0 B@:0"), "no heater is ever on"),
        (lines("Stats {t}.0: gcodein=0 mcu: mcu_awake=0.002"), "no Stats lines that report"),
        (lines("max_temp = {t}", "Start printer at Tue Mar  5\n"), "no Stats lines that report"),
        (lines("sensor.a,{y}," + ISO, "entity_id,state,last_changed\n"), "sensor.a only"),
        (lines(",,,{t},{y}", "Record Length,2500,Points,-1,25\n"), "one channel"),
        (lines("{y}"), "needs an input and an output"),
        (lines("temp:{y}"), "too few columns"),
        (json.dumps({"a": "words"}), "no rows"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_what_cannot_be_read_gets_a_true_message(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, None if "entity" in text else 1.0)


@pytest.mark.parametrize("later", [",0,5,0.25", ",,,", ""], ids=["every row", "blank", "ragged"])
def test_a_rig_log_states_its_actuator(read, later):
    head = (
        "time (s),setpoint (degC),heater (V),temperature (degC),predicted (degC),sensor1 (degC),"
        "blower (V),late,log_format,heater_min (V),heater_max (V),period (s)\n"
    )
    rows = [f"{t / 4},30,{u},{y},{y + 1},{y},{t // 40},{t % 2},2" for t, u, y in ROWS]
    text = head + rows[0] + ",0,5,0.25\n" + "".join(row + later + "\n" for row in rows[1:])
    record = read(text)
    assert_signals(record, pace=0.25)
    assert record.actuator == {"u_min": 0, "u_max": 5, "sample_time": 0.25}
    assert [*record.others] == ["blower (V)"] and record.setpoint == pytest.approx(30)
    assert read(text, input="blower").actuator == {"sample_time": 0.25}
    assert read(text, output="predicted").y == pytest.approx(Y + 1)


def test_a_rig_log_of_format_1_gives_its_period():
    log = read_columns(ROOT / "tests" / "stored" / "format-1" / "log.csv")
    for source in (log, from_mapping({column.heading: column.values for column in log})):
        record = record_of(source, {}, None)
        assert record.actuator == {"sample_time": 0.25} and not record.warnings
        assert [*record.others] == ["blower_speed (rpm)"]


@pytest.mark.parametrize(
    ("name", "options", "model"),
    [
        ("comma-in-timestamp.csv", {}, (0.5, 2, 0.4)),
        ("wrapping-clock.csv", {"time": 1}, (0.5, 20, 4)),
        ("serial-monitor-labels.txt", {}, (0.5, 20, 4)),
        ("serial-monitor-plain.txt", {"input": 3, "output": 2}, (0.5, 20, 4)),
        ("marlin.txt", {"dt": 1}, (0.5, 20, 4.5)),  # half a row is allowed for in reports
        ("klipper-heattest.txt", {}, (50, 20, 4)),
        ("klipper-stats.log", {}, (50, 20, 4.5)),
        ("long-form.csv", {}, (0.5, 20, 4)),
        ("plc-trend.csv", {}, (0.5, 20, 4)),
    ],
)
def test_the_collected_layouts_give_the_model_that_made_them(name, options, model):
    if not (path := SHARED / "logs" / "layouts" / name).exists():
        pytest.skip("the collected logs are not distributed")
    found = gainsmith.identify(path, model="first-order", **options)
    assert (found.gain, *found.time_constants, found.delay) == pytest.approx(model, rel=0.05)


def with_lines(text, extra, replacing=False):
    """The text with `extra` before, or in the place of, every tenth line from the sixth on."""
    rows = text.splitlines()
    for k in range(75, 0, -10):
        rows[k : k + replacing] = [extra]
    return "\n".join([*rows, ""])


@pytest.mark.parametrize(
    ("form", "status"),
    [
        ("temp:{y},pwm:{u}", "Kp:2.0,Ki:0.1"),
        ("temp:{y},pwm:{u}", "heap:23412"),
        (IDE + "temp:{y},pwm:{u}", "23:59:59.000 -> Kp:2.0,Ki:0.1"),
        ("{u},{y}", "heap,23412"),
        ("{u},{y}", "Kp,30"),  # the output passes through 30
        ("{y} {u}", "rssi -67"),
        ("{t},{u},{y}", "heap,23412"),
        ("{t},{u},{y}", "gains,2.0,0.1"),
        (IDE + "{u},{y}", "23:59:59.000 -> heap,23412"),
    ],
)
def test_status_lines_take_no_time_and_are_counted(read, form, status):
    record = read(with_lines(lines(form), status), 1.0)
    assert_signals(record)
    assert record.left_out == 8 and "87 s and not 79 s" in record.warnings[0]


def test_a_set_point_on_a_status_line_holds(read):
    text = "target:25,Kp:2\n" + lines("temp:{y},pwm:{u}")
    record = read(text.replace(f"temp:{Y[10]},pwm:60", f"target:45,Kp:2\ntemp:{Y[10]},pwm:60"), 1.0)
    assert_signals(record)
    assert record.setpoint == pytest.approx(np.where(T >= 10, 45, 25))


@pytest.mark.parametrize("form", ["temp:{y},pwm:{u}", "{u},{y}", REPORT])
def test_with_dt_a_message_among_the_readings_puts_the_time_scale_in_doubt(read, form):
    text = with_lines(lines(form), "Failed to read from DHT sensor!", replacing=True)
    (warning,) = read(text, 2.0).warnings
    assert "depends on whether such lines stood in for readings" in warning
    assert "158 s and not 142 s" in warning and "11.3 % longer" in warning


def test_the_time_scale_is_in_no_doubt_with_a_clock_or_with_messages_at_the_ends(read):
    timed = read(with_lines(lines("t:{t},temp:{y},pwm:{u}"), "Failed!", replacing=True))
    at_the_ends = read("Booting\n" + lines("temp:{y},pwm:{u}") + "Done\n", 1.0)
    for record in (timed, at_the_ends):
        assert record.t[-1] == 79 and "--dt" not in record.warnings[0]


@pytest.mark.parametrize("failed", ["{u},ERR", "OVER,{u}", "ERR,0", "nan,nan"])
def test_a_word_for_one_failed_cell_keeps_the_rows_interval(read, failed):
    text = lines("{u},{y}" if failed.startswith("{u}") else "{y},{u}").splitlines()
    text[40] = failed.format(u=60)
    record = read("\n".join([*text, ""]), 1.0)
    assert record.t[np.isfinite(record.y)] == pytest.approx(np.delete(T, 40))
    assert record.left_out == 1


QUERY = "2026-03-05T23:00:00Z,2026-03-06T01:00:00Z,"
INFLUX_HEAD = ",result,table,_start,_stop,_time,_value,_field,_measurement\n"
ANNOTATIONS = "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"


def influx(heater="heater,oven", sensor="temp,oven", time=ISO):
    heating = lines(",,0," + QUERY + time + ",{u}," + heater, INFLUX_HEAD)
    return heating + lines(",,1," + QUERY + time + ",{y}," + sensor)


@pytest.mark.parametrize(
    "text",
    [
        influx(),
        ANNOTATIONS + influx(),
        influx("value,heater", "value,temp"),
        influx(time="{t}"),
        lines(",,0," + QUERY + ISO + ",{u},{y}", ",result,table,_start,_stop,_time,heater,temp\n"),
    ],
    ids=["plain", "annotated", "named by measurement", "in seconds", "pivoted"],
)
@pytest.mark.parametrize("time", [None, "_time"])
def test_an_export_is_timed_by_its_readings_and_not_by_its_query(read, text, time):
    record = read(text, time=time)
    assert_signals(record)
    assert record.columns["time"].label == "_time" and not record.warnings


def test_one_field_of_two_measurements_is_two_signals(read):
    text = influx() + lines(",,2," + QUERY + ISO + ",2{t},temp,room")
    assert_signals(read(text, output="oven.temp"))


def test_the_user_may_choose_among_the_times_of_a_long_form(read):
    form = ISO + ",{t}0,pwm,{u}\n" + ISO + ",{t}0,temp,{y}"
    text = lines(form, "received,board time (s),tag,value\n")
    assert_signals(read(text))
    assert_signals(read(text, time="board time (s)"), pace=10)


@pytest.mark.parametrize(
    ("text", "choices", "cause"),
    [
        (influx(), {"time": "_start"}, "_start never changes; each reading needs"),
        (influx(), {"output": "_value"}, "a row for each reading, .* 2: heater, 3: temp"),
        (influx(time="{at:%M:%S}"), {}, "export them with hours, minutes and seconds"),
        (lines(",,0," + QUERY + ISO + ",{y},temp,oven", INFLUX_HEAD), {}, "temp only"),
    ],
    ids=["still time", "no signal", "unclear time", "one field"],
)
def test_a_long_form_is_refused_with_a_true_message(read, text, choices, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **choices)


@pytest.mark.parametrize(
    ("form", "head", "output"),
    [
        ("{t} {u} {y}", "Time (s) Heater power (%) Temp (C)", "Temp (C)"),
        ("{t} {u} {y}", "# Elapsed time [s] Heater power [%] Oven temp", "Oven temp"),
        ("{t} {u} {y}", "Time (s)  Heater power (%) Oven temp (C)", "Oven temp (C)"),
        ("{at:" + FULL + "} {u} {y}", "Time (UTC) Heater power (%) Oven temp (C)", "Oven temp (C)"),
        (IDE + "{u} {y}", "23:59:29.000 -> Heater power (%) Temp (C)", "Temp (C)"),
        ("{t} {u} {y}", "time heater temp note", "temp"),
    ],
)
def test_units_group_the_words_of_a_spaced_header(read, form, head, output):
    record = read(lines(form, head + "\n"))
    assert_signals(record)
    assert record.columns["output"].label == output


@pytest.mark.parametrize("head", ["Time Heater power Temp", "Time Heater power (%) Temp (C)"])
def test_spare_words_in_a_spaced_header_are_never_matched_by_guess(read, head):
    text = lines("{t} {u} {y}", head + "\n")
    for choices in ({}, {"input": "Heater", "output": "power"}):
        with pytest.raises(ValueError, match=r"4 parts between spaces .* rows have 3 cells"):
            read(text, **choices)
    assert_signals(read(text, time=1, input=2, output=3))
