"""What the bulk samplers need beyond `simd.py`: products, shuffles, and lanes within arrays of bytes."""

from fsim._kernels.compiling import intrinsic_of

_defined = intrinsic_of("fsim._kernels.extra_intrinsics")

half_product = _defined("half_product")  # (vector, vector): of the low 32 bits of each word, to 64 bits
transposed_lanes = _defined(
    "transposed_lanes"
)  # (a, b, c, d): four lanes, of which lane j has word j of each
load_bytes = _defined("load_bytes")  # (bytes, index): a lane, at any alignment
store_bytes = _defined("store_bytes")  # (bytes, index, lane), at any alignment
# (): keeps the subroutine that calls it out of its callers, so that its loops have the registers to themselves.
never_inline = _defined("never_inline")
