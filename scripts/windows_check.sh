#!/bin/bash
# Runs this checkout on a Windows build of Python under Wine, and checks that it installs, renders and plays.
#
#     scripts/windows_check.sh [--scratch FOLDER] [--linux COMMAND] [CHECK...]
#
#     --scratch   where to keep Wine's files and the logs, about 2 GB (~/.cache/drumsurface/windows-check)
#     --linux     the Linux drumsurface whose render is the reference (this checkout's ./run)
#     CHECK       the checks to run, if not all of them
#
# It is written for Debian 12 on x86-64, with Wine 8. It needs no root and installs nothing: it names what is missing.
# Edits that are not yet committed are included. Timings under Wine say little about Windows.
set -euo pipefail

ALL_CHECKS=(help presets render same-as-linux play window pages ctrl-c closed-terminal devices gl-engine midi-out mic web run-cmd)
DEBIAN_PACKAGES=(
    wine wine64 xvfb xdotool x11-utils imagemagick libgl1 libgl1-mesa-dri libxcomposite1 gcc libc6-dev libasound2
    pulseaudio-utils libtdb1 liborc-0.4-0 libsoxr0 libspeexdsp1 libltdl7 libwrap0 # the PulseAudio server needs these
)
COMMAND_TIMEOUT_S=300
PYTHON=venv/Scripts/python.exe
DRUM=venv/Scripts/drumsurface.exe

SOURCE=$(realpath "$(dirname "$0")/..")
SCRATCH=${XDG_CACHE_HOME:-$HOME/.cache}/drumsurface/windows-check
LINUX=$SOURCE/run
CHECKS=()

fail() {
    echo "$*" >&2
    exit 2
}

read_arguments() {
    while (($#)); do
        case $1 in
            -h | --help) sed -n '2,/^set /s/^# \?//p' "$0" && exit ;;
            --scratch) SCRATCH=$(realpath -m "${2:?needs a folder}") && shift ;;
            --linux) LINUX=$(realpath -s "$(command -v "${2:?needs a command}")") || fail "$2: no such command." && shift ;;
            *)
                [[ " ${ALL_CHECKS[*]} " == *" $1 "* ]] || fail "$1: no such check. Choose from: ${ALL_CHECKS[*]}"
                CHECKS+=("$1")
                ;;
        esac
        shift
    done
    ((${#CHECKS[@]})) || CHECKS=("${ALL_CHECKS[@]}")
}

require_tools() {
    [ "$(uname -sm)" = "Linux x86_64" ] && command -v dpkg-query >/dev/null || fail "This needs Debian or Ubuntu on x86-64."
    local package missing=()
    for package in "${DEBIAN_PACKAGES[@]}"; do
        dpkg-query --show --showformat='${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed ||
            missing+=("$package")
    done
    ((${#missing[@]} == 0)) ||
        fail "Packages are missing. To add them: sudo apt-get install --no-remove --no-install-recommends ${missing[*]}"
    [ -e "$SCRATCH/py/python.exe" ] || command -v micromamba >/dev/null ||
        fail "This needs micromamba on the PATH, to fetch Python for Windows from conda-forge."
    python3 -c 'import pip, tomllib' 2>/dev/null || fail "This needs python3, version 3.11 or later, with pip."
}

enter_scratch() {
    # Folders in it are deleted, so it must be one that this script made.
    [ -e "$SCRATCH/.windows-check" ] || [ -z "$(ls -A "$SCRATCH" 2>/dev/null)" ] ||
        fail "$SCRATCH holds other files. Give --scratch a new or empty folder."
    [[ $SCRATCH != *[[:space:]]* && $SCRATCH/ != "$SOURCE"/* ]] ||
        fail "$SCRATCH: give --scratch a folder outside the checkout, with no space in its path."
    mkdir -p "$SCRATCH"/{home,tmp,logs,prefix,run}
    cd "$SCRATCH"
    chmod 700 run
    touch .windows-check
    export TMPDIR=$SCRATCH/tmp
}

copy_checkout() {
    rm -rf "$1" && mkdir "$1"
    git -C "$SOURCE" ls-files -z --cached --others --exclude-standard |
        tar -C "$SOURCE" --null --ignore-failed-read -T - -c | tar -x -C "$1"
}

download() {
    # PulseAudio is only unpacked, because installing it could displace the desktop's PipeWire.
    if [ ! -d pulse ]; then
        apt-get download -qq pulseaudio 2>logs/download.log || fail "PulseAudio did not download. Run: sudo apt-get update"
        dpkg -x pulseaudio_*.deb pulse
    fi
    # Python 3.12 calls VariantToString and CopyFile2, which Wine 8 lacks.
    if [ ! -e py/python.exe ]; then
        MAMBA_ROOT_PREFIX=$SCRATCH/mamba micromamba create -q -y --platform win-64 -p "$SCRATCH/py" -c conda-forge python=3.11 pip
        mv py/lib/python3.11/site-packages/* py/Lib/site-packages/ # micromamba lays pip out as for Linux
        rm -rf py/lib py/bin mamba
    fi
    # pip judges requirements by the system that it runs on, so those that only Windows has are named here.
    python3 -c 'import tomllib; p = tomllib.load(open("src/pyproject.toml", "rb"))
print(*p["project"]["dependencies"], *p["build-system"]["requires"], "editables", "colorama", "tzdata", sep="\n")' >wanted.txt
    python3 -m pip download -q --no-cache-dir -d wheels --platform win_amd64 --python-version 3.11 --only-binary=:all: \
        -r wanted.txt 2>logs/download.log || fail "The wheels did not download: see $SCRATCH/logs/download.log"
}

# Starts a screen, a sound server and Wine, all private to this run.
start_servers() {
    SERVERS=()
    export WINEPREFIX=$SCRATCH/prefix WINEARCH=win64 WINEDEBUG=-all WINEPATH="Z:$SCRATCH/py;Z:$SCRATCH/py/Library/bin"
    # Without winedbg a crash ends, and does not wait on a dialog. numpy needs Microsoft's ucrtbase, for crealf.
    export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe,winedbg.exe=;ucrtbase=n,b'
    export XDG_RUNTIME_DIR=$SCRATCH/run PULSE_SERVER=unix:$SCRATCH/run/sink.sock
    trap 'wineserver -k || true; kill "${SERVERS[@]}" 2>/dev/null || true' EXIT # wineserver -k ends only this prefix

    rm -f display run/sink.sock
    Xvfb -displayfd 3 -screen 0 1280x800x24 -nolisten tcp 3>display </dev/null >logs/xvfb.log 2>&1 &
    SERVERS+=($!)
    local modules core
    modules=$(dirname "$(find "$SCRATCH/pulse" -name module-null-sink.so)")
    core=$(dirname "$(find "$SCRATCH/pulse" -name 'libpulsecore*')")
    HOME=$SCRATCH/home LD_LIBRARY_PATH=$modules:$core pulse/usr/bin/pulseaudio -p "$modules" -n --daemonize=no \
        --exit-idle-time=-1 --disable-shm -L "module-native-protocol-unix auth-anonymous=1 socket=$SCRATCH/run/sink.sock" \
        -L "module-null-sink sink_name=null rate=48000 format=float32le" </dev/null >logs/pulse.log 2>&1 &
    SERVERS+=($!)
    timeout 20 sh -c 'until [ -s display ]; do sleep 0.2; done' || fail "Xvfb did not start: $(tail -n 1 logs/xvfb.log)"
    timeout 20 sh -c 'until [ -S run/sink.sock ]; do sleep 0.2; done' ||
        fail "PulseAudio did not start: $(tail -n 1 logs/pulse.log)"
    DISPLAY=:$(cat display)
    export DISPLAY

    wineserver -p </dev/null >/dev/null 2>&1
    { win wineboot -i && win winecfg -v win10; } >logs/wineboot.log || fail "Wine did not start: see $SCRATCH/logs/wineboot.log"
}

# Windows programs get a home of their own, and install only from the wheels that were downloaded.
wine_environment() {
    unset "${!PIP_@}" "${!XDG_CONFIG@}" "${!XDG_CACHE@}" PYTHONPATH SSL_CERT_DIR SSL_CERT_FILE REQUESTS_CA_BUNDLE
    export HOME=$SCRATCH/home PIP_NO_INDEX=1 PIP_FIND_LINKS=Z:$SCRATCH/wheels PIP_NO_COMPILE=0
}

# Runs a Windows program. It does not wait for the end of the output, which Wine's own helpers can hold open.
win() {
    local status=0
    (wine_environment && exec timeout -k 3 $COMMAND_TIMEOUT_S wine "$@") </dev/null > >(cat) 2>&1 || status=$?
    sleep 0.3
    return $status
}

# Wine 8 lacks a function that pyserial looks up as it is imported, and uses only to word an error.
patch_pyserial() {
    sed -i 's/^CM_MapCrToWin32Err = cfgmgr32.CM_MapCrToWin32Err/CM_MapCrToWin32Err = lambda code, default: default/' \
        "$1/Lib/site-packages/serial/tools/list_ports_windows.py"
}

# Runs a command, and requires sound at the sink.
heard() {
    parec -d null.monitor --format=float32le --rate=48000 --channels=2 --raw >heard.raw &
    local recorder=$! status=0
    "$@" || status=$?
    kill $recorder
    [ $status = 0 ] && win $PYTHON -c 'import numpy as np
peak = abs(np.fromfile("heard.raw", "f4")).max(); print(f"peak {peak:.2f}"); assert peak > 0.05'
}

# Runs a command with an emulated MIDI synth, which writes the notes that it gets to notes.txt.
with_synth() {
    gcc -shared -fPIC -o sequencer.so src/tests/emulators/alsa_sequencer.c -l:libasound.so.2 || return 1
    : >notes.txt
    LD_PRELOAD=$SCRATCH/sequencer.so SYNTH_LOG=$SCRATCH/notes.txt "$@"
}

# Requires two WAV files to differ by less than so many dB.
same_sound() {
    win $PYTHON -c 'import sys, numpy as np, soundfile as sf
a, b = (sf.read(name)[0] for name in sys.argv[1:3])
db = 10 * np.log10(((a - b) ** 2).sum() / (a**2).sum() + 1e-30); print(f"{db:.1f} dB"); assert db < float(sys.argv[3])' "$@"
}

await_playing() {
    timeout $COMMAND_TIMEOUT_S sh -c 'until grep -aq "Playing\|Error" terminal.out; do sleep 0.5; done'
}

# Types Ctrl-C in a terminal, so that it reaches every process of the console, and requires the take to be saved.
interrupted() {
    rm -f stopped.npz*
    : >terminal.out
    {
        await_playing
        sleep 2
        printf '\003'
        timeout 20 sh -c 'until [ -e stopped.npz ]; do sleep 0.5; done'
        sleep 2
    } | (
        wine_environment
        timeout $COMMAND_TIMEOUT_S script -qefc \
            "stty rows 50 cols 160; exec wine $1 play --input demo --no-window --record stopped.npz" terminal.out >/dev/null
    ) && ls stopped.npz
}

# The screen stays black under Wine, for any pyglet program. The picture is in a nameless window off the screen.
picture_of_window() {
    local canvas
    canvas=$(xwininfo -root -tree | awk '/has no name/ && / [0-9][0-9][0-9]+x[0-9][0-9][0-9]+/ { print $1; exit }')
    timeout 10 import -window "$canvas" "$1"
}

# Waits until a window has a title that matches, or until the last one has gone.
await_title() { timeout 90 sh -c "until $1 xdotool search --onlyvisible --name '$2' >/dev/null; do sleep 0.5; done"; }

# Goes through the pages and the editor, and comes back to the second sound.
visit_pages() {
    xdotool mousemove 500 350 key 2 key F4 sleep 2 && picture_of_window sounds.png
    xdotool key F5 sleep 8 && picture_of_window setup.png
    xdotool key F5 key F6 sleep 2 key F7
    await_title '' 'editor$' && await_title ! 'Bongos$' && sleep 1 && xdotool mousemove 600 60 click 1 key F7
    await_title '' 'Bongos$' && await_title ! 'editor$' && sleep 1
}

# Takes the name of a function that works the window.
play_in_window() {
    : >window.out
    find "$SCRATCH" -name settings.toml -path '*drumsurface/settings.toml' -delete
    win $DRUM play --seconds 200 >window.out &
    local player=$! asked
    until grep -q Playing window.out; do
        kill -0 $player || { cat window.out; return 1; }
        sleep 0.5
    done
    sleep 2
    xdotool mousemove 500 350 click 1 sleep 0.5 key f sleep 0.3
    picture_of_window window.png
    "$@" || { kill $player; cat window.out; return 1; }
    xdotool mousemove 500 350 click 1
    asked=$SECONDS
    xdotool key ctrl+q
    wait $player && cat window.out && ((SECONDS - asked < 10)) && (($(identify -format %k window.png) > 100))
}

check_install() {
    rm -rf venv windows.wav
    win py/python.exe -m venv --without-pip --system-site-packages venv && win $PYTHON -m pip install ./src && patch_pyserial venv
}
check_help() { win $DRUM --help; }
check_presets() { win $DRUM presets; }
check_render() { win $DRUM render demo -o windows.wav --plot windows.png; }
check_same-as-linux() {
    { [ -e windows.wav ] || check_render; } && "$LINUX" render demo -o linux.wav && same_sound linux.wav windows.wav -80
}
check_play() { heard win $DRUM play --input demo --no-window --seconds 5 --stats stats.json; }
check_window() { heard play_in_window true; }
check_pages() {
    heard play_in_window visit_pages && find "$SCRATCH" -name settings.toml -exec cat {} + | grep "playing = 1"
}
check_ctrl-c() { interrupted $DRUM; }

# MIDI ports are listed by a child process, so the synth is missing if that hangs as it starts.
check_devices() {
    with_synth win $DRUM devices >devices.out && cat devices.out &&
        grep -q WASAPI devices.out && grep -e '--midi-out.*Test synth' devices.out
}

check_gl-engine() {
    printf 'time,id,x,y,force\n0,1,0.6,0.7,0.8\n0.005,1,0.6,0.7,0\n' >tap.csv
    local engine
    for engine in cpu gl; do
        win $DRUM render tap.csv -o $engine.wav --backend $engine --set grid=24 --tail 0.2 || return 1
    done
    same_sound cpu.wav gl.wav -60
}

# Requires notes to reach an emulated synth through Windows MIDI, and each of them to end.
check_midi-out() {
    with_synth win $DRUM play --input demo --no-window --seconds 5 --midi-out "Test synth" || return 1
    local begun ended
    begun=$(grep -c ^on notes.txt) ended=$(grep -c ^off notes.txt)
    echo "$begun notes begun, $ended ended"
    ((begun >= 5 && begun == ended))
}

# The default input is the sink's monitor, so the microphone must hear the demo.
check_mic() {
    rm -f heard.npz*
    win $DRUM play --input demo --input mic --no-window --seconds 5 --record heard.npz && win $PYTHON -c 'import numpy as np
rows = np.load("heard.npz")["microphone"]; peak = abs(rows[:, -64:]).max()
print(f"{len(rows)} frames, peak {peak:.2f}"); assert len(rows) > 1000 and peak > 0.05'
}

check_web() {
    : >web.out
    win $DRUM play --input web --no-window --seconds 15 >web.out &
    local player=$! address
    until address=$(grep -ao 'http://[[:graph:]]*' web.out) && grep -q Playing web.out; do
        kill -0 $player || { cat web.out; return 1; }
        sleep 0.5
    done
    python3 -c 'import sys, urllib.request as web
page = web.build_opener(web.ProxyHandler({})).open(sys.argv[1]).read(); print(len(page), "bytes"); assert b"<canvas" in page' \
        "$address" && wait $player
}

# From a folder with spaces in its name: with no Python, then installing, an exit code, and Ctrl-C.
check_run-cmd() {
    copy_checkout "my drum"
    local status=0
    mkdir -p store && printf '@exit /b 9009\r\n' >store/python.bat # as the python.exe that points to the Store does
    WINEPATH=Z:$SCRATCH/store win cmd /c 'my drum\run.cmd' --version || status=$?
    [ $status = 2 ] || { echo "with no Python it exited with $status"; return 1; }
    win cmd /c 'my drum\run.cmd' --version && patch_pyserial "my drum/.venv" || return 1
    rm -f "a tap.wav"
    printf 'time,id,x,y,force\n0,1,0.6,0.7,0.8\n' >"a tap.csv"
    win cmd /c call 'my drum\run.cmd' render "a tap.csv" -o "a tap.wav" && [ -s "a tap.wav" ] || return 1
    win cmd /c 'my drum\run.cmd' render absent.csv -o absent.wav && status=0 || status=$?
    [ $status = 2 ] || { echo "with bad input it exited with $status"; return 1; }
    # Unlike Windows' cmd, Wine's dies at Ctrl-C, so this starts the program that run.cmd starts.
    interrupted "py/python.exe 'my drum/scripts/launch.py'"
}

# Closes the terminal during a recording, and requires the take to be recovered from its journal.
check_closed-terminal() {
    rm -f closed.npz*
    : >terminal.out
    # Under nohup, the program would ignore the closing of its terminal, and play on.
    (
        wine_environment
        exec env --default-signal=HUP script -qfc \
            "stty rows 50 cols 160; exec wine $DRUM play --input demo --no-window --record closed.npz" terminal.out
    ) < <(await_playing; sleep 8) >/dev/null &
    local terminal=$!
    await_playing
    sleep 4
    kill -KILL $terminal
    timeout 30 sh -c 'until [ -e closed.npz ]; do sleep 0.5; done'
    ls closed.npz
}

PASSED=0 FAILED=0
run_check() {
    local started=$SECONDS verdict=ok
    if "check_$1" >"logs/$1.log" 2>&1; then PASSED=$((PASSED + 1)); else FAILED=$((FAILED + 1)) verdict=FAILED; fi
    echo "$verdict $1 ($((SECONDS - started)) s): $(tail -n 1 "logs/$1.log" | tr -d '\r' | cut -c 1-100)"
}

read_arguments "$@"
require_tools
enter_scratch
echo "Setting up in $SCRATCH, where the logs go too."
copy_checkout src
download
start_servers
run_check install
if ((FAILED == 0)); then
    for name in "${CHECKS[@]}"; do run_check "$name"; done
fi
echo "$PASSED passed and $FAILED failed, in $SECONDS s."
((FAILED == 0))
