# Shared by the scripts in steps/, which source it. Each can also be run alone.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

tools=${XDG_CACHE_HOME:-$HOME/.cache}/express-ci
mkdir -p "$tools"

# Compiling is over half of a first run, and debug information a sixth of that.
export GOFLAGS="${GOFLAGS-} -gcflags=all=-dwarf=false"

# apt_install PACKAGE...: installs those of the Debian packages that are missing.
apt_install() (
	flock 9
	missing=()
	for package; do
		[ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
	done
	[ ${#missing[@]} -gt 0 ] || return 0
	root=()
	[ "$(id -u)" = 0 ] || root=(sudo)
	"${root[@]}" apt-get -qq update
	"${root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${missing[@]}" >/dev/null
) 9>"$tools/apt.lock"

# go_tool PACKAGE VERSION ARGUMENT...: runs a Go program, building it on first use.
go_tool() {
	local name=${1##*/}
	local bin=$tools/$name-$2
	(
		flock 9
		[ -x "$bin/$name" ] || GOBIN=$bin go install -ldflags=-w "$1@$2"
	) 9>"$bin.lock"
	"$bin/$name" "${@:3}"
}
