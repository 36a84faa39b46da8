"""Breaks a kernel on purpose."""

import re

from gpuopinion.backends.cuda import sources


def names(code):
    return set(re.findall(r"\b[A-Za-z_]\w*", re.sub("//.*", "", code)))


def break_kernel(patch, module, old, new):
    """A mutant that no longer matches, or names what is gone, fails here and is not "caught"."""
    sound = sources.source
    code = sound(module, sources.Variant())
    assert old in code, "the text to break is gone"
    assert names(new) <= names(code), "the mutant would not compile"

    def mutated(file, variant):
        return sound(file, variant).replace(old, new) if file == module else sound(file, variant)

    patch.setattr(sources, "source", mutated)
