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

# need_node: puts a Node and an npm on the PATH that are new enough for the browser
# client's tools. Debian 12's are not, but the npm registry has newer ones.
need_node() {
	if command -v npm >/dev/null &&
		node -e 'const [a, b] = process.versions.node.split("."); process.exit(a * 100 + +b < 2019 ? 1 : 0)'; then
		return
	fi
	(
		flock 9
		[ ! -x "$tools/node/node_modules/.bin/npm" ] || exit 0
		command -v npm >/dev/null || apt_install npm
		npm install --prefix "$tools/node" --ignore-scripts "node-linux-$(node -p process.arch)@20.20.2" npm@10.9.2
	) 9>"$tools/node.lock"
	PATH=$tools/node/node_modules/.bin:$PATH
}
