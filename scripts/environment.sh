# Sourced by the other scripts. `enter [EXTRA]` makes .venv if need be, installs the checkout into
# it, and puts it on the PATH. PYTHON picks the interpreter, and VENV another folder.
set -eu
cd "$(dirname "$0")/.."

find_python() {
    for python in ${PYTHON:-python3 python3.14 python3.13 python3.12 python3.11}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            return
        fi
    done
    echo "streamcodec needs Python 3.11 or later; set PYTHON to such an interpreter" >&2
    exit 1
}

# requirements [EXTRA ...] <pyproject.toml: prints what the package and those extras depend on.
requirements() {
    python -c '
import sys, tomllib
project = tomllib.load(sys.stdin.buffer)["project"]
extras = [project["optional-dependencies"][extra] for extra in sys.argv[1:]]
print(*(name for name in sum(extras, project["dependencies"]) if "streamcodec" not in name))
' "$@"
}

enter() {
    venv=${VENV:-$PWD/.venv}
    if [ ! -x "$venv/bin/pip" ]; then
        find_python
        "$python" -m venv "$venv"
    fi
    PATH=$(cd "$venv/bin" && pwd):$PATH
    sources=$(cat pyproject.toml setup.py streamcodec/kernels/csrc/* | cksum)
    if [ ! -e streamcodec/kernels/_native.abi3.so ] ||
        ! grep -qs "^$sources ${1:-}" "$venv/installed"; then
        echo "Installing into $venv and compiling the kernels; this takes a minute or two." >&2
        pip install --quiet --disable-pip-version-check --editable ".${1:+[$1]}" >&2
        echo "$sources ${1:-}" >"$venv/installed"
    fi
}
