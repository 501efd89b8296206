# The Debian package of the server. packaging/release runs nfpm in the folder of
# an unpacked Linux archive, with a copy of this folder inside it.
name: express-server
version: ${VERSION}
arch: ${ARCH}
section: net
maintainer: The Express maintainers
homepage: https://github.com/express/express
description: |-
  One of the two servers of an Express deployment
  Express hides who writes to which mailbox, as long as one of its two
  servers is honest. The service does not start until it has been set up.
depends: [passwd]
contents:
  - { src: express-server, dst: /usr/bin/express-server }
  - { src: packaging/express.service, dst: /lib/systemd/system/express.service }
  - { src: packaging/express-worker.service, dst: /lib/systemd/system/express-worker.service }
  - { src: man/express-server.1.gz, dst: /usr/share/man/man1/express-server.1.gz }
  - { src: completions/express-server.bash, dst: /usr/share/bash-completion/completions/express-server }
  - { src: completions/express-server.zsh, dst: /usr/share/zsh/vendor-completions/_express-server }
  - { src: completions/express-server.fish, dst: /usr/share/fish/vendor_completions.d/express-server.fish }
  - { src: SECURITY.md, dst: /usr/share/doc/express-server/SECURITY.md }
  - { src: THIRD-PARTY-LICENSES.txt, dst: /usr/share/doc/express-server/THIRD-PARTY-LICENSES.txt }
scripts:
  postinstall: packaging/postinst
  preremove: packaging/prerm
