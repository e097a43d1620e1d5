"""Reads a block inside a section, from Python. The loader must be able to find libwfe.so.1."""

from ctypes import CDLL, POINTER, byref, c_size_t, c_void_p, memmove, string_at

wfe = CDLL("libwfe.so.1")
for name, result, arguments in [
    ("wfe_attach", c_void_p, [c_void_p]),
    ("wfe_malloc", c_void_p, [c_size_t]),
    ("wfe_enter", None, [c_void_p]),
    ("wfe_read", c_void_p, [c_void_p, POINTER(c_void_p)]),
    ("wfe_leave", None, [c_void_p]),
    ("wfe_retire", None, [c_void_p]),
    ("wfe_cleanup", c_size_t, [c_void_p]),
]:
    getattr(wfe, name).restype = result
    getattr(wfe, name).argtypes = arguments

handle = wfe.wfe_attach(None)
root = c_void_p(wfe.wfe_malloc(6))
assert handle and root
memmove(root, b"hello\0", 6)

wfe.wfe_enter(handle)
try:
    block = wfe.wfe_read(handle, byref(root))
    root.value = None  # as a writer would: unlink the block, then retire it
    wfe.wfe_retire(block)
    assert wfe.wfe_cleanup(handle) == 0  # the section keeps it
    assert string_at(block) == b"hello"
finally:
    wfe.wfe_leave(handle)
assert wfe.wfe_cleanup(handle) == 1
