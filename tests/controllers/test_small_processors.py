"""Exported code where a double has 32 bits, and before the grammar of structured text."""

import re
import shutil
import struct
import subprocess

import numpy as np
import pytest
import tree_sitter
import tree_sitter_iec61131_3_st

import gainsmith
from support import missing

PID = {"kp": 1.3, "ki": 0.4, "kd": 0.6, "tf": 0.08}
CASES = {
    "no limits": (PID, {}),
    "one limit": (PID, {"u_max": 5}),
    "a rate limit": (PID, {"rate_limit": 2}),
    "all limits": (PID, {"u_min": -1e20, "u_max": 5, "rate_limit": 2}),
    "tiny": ({"kp": 1, "ki": 1e-7, "kd": 1e-70, "tf": 1e-60, "beta": 1e-50}, {"u_min": 1e-99}),
}
# An oven at 200 °C. The integral holds about 2,000, where single precision has steps of 1e-4.
SLOW = {"kp": 10, "ki": 0.05, "beta": 0}
SLOW_DT, SLOW_STEPS = 0.001, 20_000
SLOW_RISE = SLOW["ki"] * 0.5 * SLOW_DT * SLOW_STEPS  # under an error of 0.5 °C
ON_THE_AVR = f"""
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <math.h>
#include <stdio.h>
#include "pid.c"

static void show(double value)
{{
    union {{ double value; unsigned long bits; }} number = {{value}};
    char text[12];
    sprintf(text, "=%08lx\\n", number.bits);
    for (char *letter = text; *letter; UDR0 = *letter++) loop_until_bit_is_set(UCSR0A, UDRE0);
}}

int main(void)
{{
    volatile double broken[] = {{NAN, INFINITY}};
    pid_state state;
    UCSR0B = _BV(TXEN0);
    pid_start_at_rest(&state, 200, 40);
    for (long k = 1; k < {SLOW_STEPS}; k++) pid_step(&state, 200.5, 200);
    show(pid_step(&state, 200.5, broken[0]));
    show(pid_step(&state, 200.5, broken[1]));
    show(pid_step(&state, 200.5, 200));
    cli();
    sleep_mode(); /* which ends simavr */
}}
"""


def exported(language, gains, limits, dt=0.05):
    return gainsmith.export(gainsmith.evaluate("1/(s+1)", gains), language, dt, **limits)


def avr_gcc(folder, *words):
    if not (shutil.which("avr-gcc") and shutil.which("simavr")):
        missing("needs the Debian packages gcc-avr, avr-libc and simavr")
    flags = ["-mmcu=atmega328p", "-Os", "-Wall", "-Wextra", "-Werror"]
    return subprocess.run(["avr-gcc", *flags, *words], cwd=folder, capture_output=True, text=True)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_c_compiles_for_the_avr_without_a_warning(case, tmp_path):
    (tmp_path / "pid.c").write_text(exported("c", *CASES[case]))
    for dialect in (["-std=c99", "-pedantic"], ["-x", "c++"]):  # an Arduino sketch is C++
        done = avr_gcc(tmp_path, *dialect, "-c", "pid.c")
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("literal", ["1.0E300", "1.0E-70"])
def test_that_compiler_does_refuse_what_it_cannot_hold(literal, tmp_path):
    (tmp_path / "pid.c").write_text(exported("c", PID, {}).replace("= 1.3;", f"= {literal};"))
    assert "floating constant" in avr_gcc(tmp_path, "-std=c99", "-c", "pid.c").stderr


@pytest.mark.slow
def test_on_the_avr_a_slow_integral_still_moves_and_nan_is_still_caught(tmp_path):
    (tmp_path / "pid.c").write_text(exported("c", SLOW, {"u_min": 5, "u_max": 100}, SLOW_DT))
    (tmp_path / "main.c").write_text(ON_THE_AVR)
    assert avr_gcc(tmp_path, "-std=gnu99", "main.c", "-o", "main.elf").stderr == ""
    command = ["simavr", "-m", "atmega328p", "-f", "16000000", tmp_path / "main.elf"]
    printed = subprocess.check_output(command, stderr=subprocess.STDOUT, text=True, timeout=300)
    words = re.findall("=([0-9a-f]{8})", printed)
    outputs = [struct.unpack(">f", bytes.fromhex(word))[0] for word in words]
    assert outputs == pytest.approx([5, 5, 40 + SLOW_RISE], abs=1e-3)


def test_a_slow_integral_moves_in_a_32_bit_function_block(function_block):
    block = function_block(exported("st", SLOW, {}, SLOW_DT), real=np.float32)
    block.start_at_rest(200, 40)
    outputs = [block.step(200.5, 200) for _ in range(SLOW_STEPS)]
    assert isinstance(outputs[-1], np.float32)
    assert outputs[-1] == pytest.approx(40 + SLOW_RISE, abs=1e-3)


@pytest.mark.parametrize("language", ["c", "st"])
@pytest.mark.parametrize(
    ("gains", "limits", "name"),
    [(PID, {"u_max": 1e300}, "u_max"), ({"kp": 1e-45}, {}, "kp"), ({"kp": 1e45}, {}, "kp")],
)
def test_a_number_that_matters_and_does_not_fit_is_refused(language, gains, limits, name):
    with pytest.raises(ValueError, match=f"{name} is .* 32-bit"):
        exported(language, gains, limits)


def syntax_faults(code):
    parser = tree_sitter.Parser(tree_sitter.Language(tree_sitter_iec61131_3_st.language()))
    nodes = [parser.parse(code.encode()).root_node]
    for node in nodes:
        nodes += node.children
    return [node for node in nodes if node.is_error or node.is_missing]


@pytest.mark.parametrize("case", CASES)
def test_the_structured_text_parses_and_its_numbers_fit_a_real(case):
    code = exported("st", *CASES[case])
    assert not syntax_faults(code)
    sizes = [abs(float(word)) for word in re.findall(r"LREAL := (\S+);", code)]
    single = np.finfo(np.float32)
    assert all(float(single.tiny) <= size <= float(single.max) for size in sizes if size)
    assert len(sizes) > 6


@pytest.mark.parametrize("word", [" THEN", "END_IF;", "END_VAR", " *)", ";"])
def test_that_parser_does_refuse_broken_text(word):
    assert syntax_faults(exported("st", PID, {}).replace(word, ""))
