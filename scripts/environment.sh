# Sourced by the scripts beside it. `use_environment NAME PIP-ARGUMENT...` makes a virtual
# environment in the checkout, installs into it when the dependencies have changed, and enters it.
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# pip is told not to compile the packages, most of which is never imported. So Python must keep what it compiles.
unset PYTHONDONTWRITEBYTECODE

find_python() {
    for python in ${PYTHON:+"$PYTHON"} python3 python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            return
        fi
    done
    echo "flightstack needs Python 3.11 or later. Set PYTHON if it is not on the PATH." >&2
    exit 1
}

use_environment() {
    local environment="$root/$1" wanted
    shift
    wanted="$(cksum <"$root/setup.cfg") $root $*"
    if [ "$(cat "$environment/installed" 2>/dev/null)" != "$wanted" ]; then
        find_python
        echo "Installing into $environment" >&2
        "$python" -m venv "$environment"
        "$environment/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile "$@" >&2
        echo "$wanted" >"$environment/installed"
    fi
    export PATH="$environment/bin:$PATH"
}

# `use_compiled` installs the checkout into build/compiled, unless it has not changed since the last
# time, and prints that folder. It fails if the tick cannot be compiled here. The environment needs mypy.
use_compiled() {
    local folder wanted
    folder="$root/build/compiled-$(python -c 'import sys; print(sys.implementation.cache_tag)')"
    wanted=$(cd "$root" && find flightstack hil configs scripts/compiling setup.py setup.cfg \
        -type f -not -name '*.pyc' -print0 | sort -z | xargs -0 cksum | cksum)
    if [ "$(cat "$folder/source" 2>/dev/null)" != "$wanted" ]; then
        echo "Compiling into $folder" >&2
        rm -rf "$folder" "$root"/build/lib*
        python -m pip install --quiet --disable-pip-version-check --no-deps --no-build-isolation \
            --target "$folder" "$root" >&2
        compgen -G "$folder/*.so" >/dev/null || return 1
        echo "$wanted" >"$folder/source"
    fi
    echo "$folder"
}
