# The tools come from .venv, so that they have the versions that pyproject.toml names.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and the order of imports
        entry: make lint
        language: system
        pass_filenames: false
        files: \.(py|md|ipynb|toml)$
