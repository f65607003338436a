# Sourced by the set-up scripts.

fail() { echo "setup: $*" >&2; exit 1; }

apt_install() {
  command -v apt-get >/dev/null ||
    fail "apt-get is missing. Install $* with your package manager or conda, then run this again."
  local as_root=()
  if [ "$(id -u)" != 0 ]; then
    command -v sudo >/dev/null || fail "sudo is missing. As root, run: apt-get install $*"
    as_root=(sudo)
  fi
  echo "setup: installing $* with apt"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@"
}
