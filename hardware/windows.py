"""Holding Windows back from ending the process until the heater is off.

When the console closes, the user logs off or the system shuts down, Windows calls a handler and
ends the process as soon as that returns. A Python signal handler would never get to run.
"""

import contextlib
import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from ctypes.wintypes import BOOL, DWORD, HANDLE, INT, LPARAM, LPCWSTR, LPVOID, MSG, UINT, WPARAM

_CONSOLE_EVENTS = {2: "the console's closing", 5: "a logoff", 6: "a shutdown"}
_WM_CLOSE, _WM_DESTROY, _WM_ENDSESSION = 0x10, 0x02, 0x16
_LRESULT = LPARAM
_MESSAGE = (HANDLE, UINT, WPARAM, LPARAM)
_Stop = Callable[[str], None]


class _WindowClass(ctypes.Structure):
    """WNDCLASSW."""

    _fields_ = (
        ("style", UINT),
        ("lpfnWndProc", LPVOID),
        ("cbClsExtra", INT),
        ("cbWndExtra", INT),
        ("hInstance", HANDLE),
        ("hIcon", HANDLE),
        ("hCursor", HANDLE),
        ("hbrBackground", HANDLE),
        ("lpszMenuName", LPCWSTR),
        ("lpszClassName", LPCWSTR),
    )


if sys.platform == "win32":
    _load, _callback = ctypes.WinDLL, ctypes.WINFUNCTYPE
else:
    _load, _callback = None, ctypes.CFUNCTYPE


@contextlib.contextmanager
def delaying_the_end(request_stop: _Stop) -> Iterator[None]:
    """Pass on the cause, and keep the process alive until the block is left. Only on Windows."""
    if _load is None:
        yield
        return
    left = threading.Event()

    def stop_and_wait(cause: str) -> None:
        request_stop(cause)
        left.wait()

    with (
        _console_handler(_load("kernel32"), stop_and_wait),
        _hidden_window(_load("kernel32"), _load("user32"), stop_and_wait),
    ):
        try:
            yield
        finally:
            left.set()


@contextlib.contextmanager
def _console_handler(kernel32: ctypes.CDLL, stop_and_wait: _Stop) -> Iterator[None]:
    @_callback(BOOL, DWORD)
    def handler(event: int) -> bool:
        if event not in _CONSOLE_EVENTS:  # Ctrl-C and Ctrl-Break go on to become signals
            return False
        stop_and_wait(_CONSOLE_EVENTS[event])
        return True

    kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        kernel32.SetConsoleCtrlHandler(handler, False)


@contextlib.contextmanager
def _hidden_window(
    kernel32: ctypes.CDLL, user32: ctypes.CDLL, stop_and_wait: _Stop
) -> Iterator[None]:
    """Once a process has loaded user32.dll, only its windows hear of a logoff or a shutdown."""
    # Left undeclared, ctypes would cut handles to 32 bits.
    kernel32.GetModuleHandleW.restype = user32.CreateWindowExW.restype = HANDLE
    user32.CreateWindowExW.argtypes = (DWORD, LPCWSTR, LPCWSTR, DWORD, *[INT] * 4, *[HANDLE] * 4)
    user32.DefWindowProcW.argtypes = user32.PostMessageW.argtypes = _MESSAGE
    user32.DefWindowProcW.restype = _LRESULT
    user32.UnregisterClassW.argtypes = (LPCWSTR, HANDLE)

    @_callback(_LRESULT, *_MESSAGE)
    def procedure(window: int, message: int, wparam: int, lparam: int) -> int:
        if message == _WM_ENDSESSION and wparam:  # else the ending was called off
            stop_and_wait("a logoff or a shutdown")
        elif message == _WM_DESTROY:
            user32.PostQuitMessage(0)
        return user32.DefWindowProcW(window, message, wparam, lparam)

    name, module = f"gainsmith-{id(procedure)}", kernel32.GetModuleHandleW(None)
    kind = _WindowClass(
        lpfnWndProc=ctypes.cast(procedure, LPVOID), hInstance=module, lpszClassName=name
    )
    window, created = None, threading.Event()

    def serve() -> None:
        """A window's messages come to the thread that made it."""
        nonlocal window
        try:
            window = user32.CreateWindowExW(0, name, name, 0, 0, 0, 0, 0, None, None, module, None)
        finally:
            created.set()
        message = ctypes.pointer(MSG())
        while window and user32.GetMessageW(message, None, 0, 0) > 0:
            user32.DispatchMessageW(message)

    user32.RegisterClassW(ctypes.pointer(kind))
    thread = threading.Thread(target=serve, daemon=True)
    thread.start()
    created.wait()
    try:
        yield
    finally:
        if window:  # a service has no desktop to put one on
            user32.PostMessageW(window, _WM_CLOSE, 0, 0)
        thread.join()
        user32.UnregisterClassW(name, module)
