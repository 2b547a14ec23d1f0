#!/usr/bin/env bash
# Sets up Windows Python under Wine, and runs pytest there with these arguments. It exits with pytest's status.
# Its files are kept in WINE_DIR for the next run. Delete that folder to start afresh.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
folder=$(realpath --canonicalize-missing "${WINE_DIR:-$root/out/wine}")
devices=$folder/prefix/dosdevices
drive=$folder/prefix/drive_c
ports=(com{1..9} lpt{1..9})

export WINEPREFIX=$folder/prefix WINEARCH=win64 WINEDEBUG=-all
# NumPy needs functions that only Python's own copy of ucrtbase has.
# mountmgr would point the ports at this computer's own each time that Wine starts.
# The rest would offer to download Mono and Gecko, add to the desktop's menus, and hold a crashed process for ever.
export WINEDLLOVERRIDES='ucrtbase=n,b;mountmgr.sys,mscoree,mshtml,winemenubuilder.exe,winedbg.exe=d'
export WINEPATH='C:\python;C:\python\Library\bin'

fail() {
    echo "$*" >&2
    exit 69 # pytest never exits with this
}

need() {
    command -v "$1" >/dev/null || fail "$1 is needed, and is not on PATH. $2"
}

# Windows takes a file named aux, prn or com1 for a port, and Wine opens whatever the port's link leads to.
check_ports() {
    local port
    for port in "${ports[@]/#/$devices/}" "$devices"/com* "$devices"/lpt*; do
        if [[ $(readlink "$port") != /dev/null ]]; then
            fail "$port does not lead to /dev/null, so a test could open a real port. Delete $folder, and run this again."
        fi
    done
}

# The links are made before Wine first starts, so they never lead to a real port.
make_prefix() {
    local port
    mkdir -p "$devices" "$drive"
    ln -sfn ../drive_c "$devices/c:"
    ln -sfn / "$devices/z:"
    for port in "${ports[@]}"; do
        ln -sfn /dev/null "$devices/$port"
    done
    check_ports
    wine wineboot --init
    check_ports
    wine winecfg -v win10
}

# Installs a package for Windows in the folder of that name on drive C.
from_conda_forge() {
    local name=$1 version=$2
    need micromamba "It fetches Python for Windows. Install it as the Mamba project's manual says."
    rm -rf "${drive:?}/$name"
    micromamba create --yes --quiet --prefix "$drive/$name" --platform win-64 \
        --override-channels --channel conda-forge "$name=$version"
}

install_python() {
    from_conda_forge python 3.11
    # micromamba puts pip where Linux has it, and Windows could not tell this lib from Python's own Lib.
    rm -rf "$drive/python/lib"
}

# Extensions written in Rust, such as pydantic's, import ProcessPrng from a DLL that Wine 8 lacks.
# SystemFunction036 also fills a buffer with random bytes, so the DLL only forwards to it and needs no code.
build_random_dll() {
    need x86_64-w64-mingw32-ld "On Debian or Ubuntu: apt install binutils-mingw-w64-x86-64"
    printf '%s\n' 'LIBRARY bcryptprimitives.dll' EXPORTS 'ProcessPrng = advapi32.SystemFunction036' >"$folder/random.def"
    x86_64-w64-mingw32-ld --shared --entry 0 "$folder/random.def" -o "$drive/windows/system32/bcryptprimitives.dll"
}

# Windows' clock ticks 64 times a second, and Wine's ten million. Dask on Windows sets its own clock by reading that
# one until five readings are equal, so under Wine it never starts. This gives every Python process the slower tick.
slow_the_clock() {
    cat >"$drive/python/Lib/site-packages/sitecustomize.py" <<'END'
import functools
import time


def ticks(fine_time=time.time):
    return int(fine_time() * 64) / 64


time.time = functools.partial(ticks)  # like the original, it does not become a method in a class
END
}

# pip would choose the dependencies for Linux even with --platform: uvloop, and no colorama. uv chooses for Windows.
install_libraries() {
    "${PYTHON:-python3}" -m venv "$folder/tools"
    "$folder/tools/bin/python" -m pip install --quiet uv
    "$folder/tools/bin/uv" pip install --quiet --python "$folder/tools/bin/python" \
        --python-platform x86_64-pc-windows-msvc --python-version 3.11 --target "$drive/python/Lib/site-packages" \
        --requirements "$root/pyproject.toml" --extra dev pytest-timeout
}

# The tests and the app run under Wine, and Playwright connects them to this computer's Chromium.
# Its two halves must be of one version. The Node.js that comes with it is too new for Wine 8.
install_playwright() {
    from_conda_forge nodejs 20
    "$folder/tools/bin/uv" pip install --quiet --python "$folder/tools/bin/python" "$playwright"
}

start_chromium() {
    local driver
    driver=$(echo "$folder"/tools/lib/python*/site-packages/playwright/driver)
    exec 3< <(exec "$driver/node" "$driver/package/cli.js" launch-server --browser chromium \
        --config <(printf '{"executablePath": "%s", "host": "127.0.0.1"}' "$chromium"))
    server=$!
    trap 'kill "$server"' EXIT
    read -r CHROMIUM_ENDPOINT <&3 || fail "Playwright could not start $chromium."
    export CHROMIUM_ENDPOINT PLAYWRIGHT_NODEJS_PATH='C:\nodejs\node.exe'
}

# Runs a step, unless an earlier run finished it with the same input.
once() {
    local step=$1 input=${2:-done}
    if [[ $(cat "$folder/$step.done" 2>/dev/null) != "$input" ]]; then
        echo "In $folder: ${step//_/ }"
        "$step"
        echo "$input" >"$folder/$step.done"
    fi
}

need wine "On Debian or Ubuntu: apt install wine wine64"
once make_prefix
once install_python
once build_random_dll
once slow_the_clock
once install_libraries "$(cksum <"$root/pyproject.toml")"
if chromium=$(command -v chromium || command -v chromium-browser || command -v google-chrome); then
    playwright=$("$folder/tools/bin/uv" pip freeze --quiet --path "$drive/python/Lib/site-packages" | grep '^playwright==')
    once install_playwright "$playwright"
    start_chromium
fi

# Numba keys its cache on the path of the sources. Under one name, every clone shares the compiled kernels.
ln -sfn "$root" "$drive/project"
cd "$drive/project"
export PYTHONPATH='C:\project' NUMBA_CACHE_DIR='C:\cache\numba' PYTHONPYCACHEPREFIX='C:\cache\python'
unset PYTHONDONTWRITEBYTECODE PYTHONUTF8 PYTHONIOENCODING

# Wine has started by the end of this command, so the check also sees what its start has done.
check_ports
wine cmd /c exit
check_ports

# Python under Wine can't start unless all three of its standard streams are pipes.
: | wine 'C:\python\python.exe' -u -m pytest -o 'cache_dir=C:\cache\pytest' --timeout 1800 -rsfE "$@" 2>&1 | cat
