"""Values and gradients of PyTensor graphs, without compiling each graph.

PyTensor's Numba backend needs over a minute for a model of ours, and allocates arrays at every call. Here
a graph and its data are instead unrolled into a tape of scalar operations (`lowering`, `recorder`), which
one fixed kernel runs forwards and backwards (`kernel`). Indexing and reshaping cost nothing on the tape,
what depends on data alone is computed once, and repeated operations are merged.
"""
