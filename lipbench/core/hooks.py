"""The marker for plugin hooks, kept low so that the built-ins can use it too."""

import pluggy

hookimpl = pluggy.HookimplMarker("lipbench")
