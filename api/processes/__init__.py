"""The request processes, which answer heavy requests so that the API's own process stays small and quick.

A route begins in the API's process, and raises `Heavy` before it does heavy work. The request is then relayed whole to
a request process, which runs the same route from its start.

    API                    turns.py says whose request is next, and pool.py relays it
    └── template           has loaded the libraries, and forks: template.py
        └── request processes    answer one request at a time, under a cap on memory: serving.py
"""
