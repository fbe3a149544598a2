"""Words that the threads of a kernel share. Whoever reads one sees all that its writer did before writing it."""

from fsim._kernels.compiling import intrinsic_of

_defined = intrinsic_of("fsim._kernels.atomic_intrinsics")

load_shared = _defined("load_shared")  # (words, index)
store_shared = _defined("store_shared")  # (words, index, word)
add_shared = _defined("add_shared")  # (words, index, word), giving the word that stood there before
spin = _defined("spin")  # (), a hint to the processor that this thread is waiting for another
