"""The search over demands, for ellipsoids, hulls of many vertices and dense polytopes.

| File             | Its job                                                                   |
|------------------|---------------------------------------------------------------------------|
| `tree`           | the depth-first search, which is the place to start reading               |
| `tableau`        | the nearest member that meets a node's demands, and proofs that none does |
| `arrays`         | their array operations, in NumPy and as loops                             |
| `systems`        | each kind of set as the data of a tableau                                 |
| `driver`         | holds a tree's memory, and advances it at either speed                    |
| `neighbourhoods` | small trees that look for harsh patterns                                  |
| `adversary`      | which trees are searched, and what becomes of the patterns that they find |

The first three keep to the part of Python that Numba can compile.
"""
