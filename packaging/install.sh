#!/bin/sh
# Installs hll into the PostgreSQL that PG_CONFIG names, under DESTDIR if that is set.
set -eu
pg_config=${PG_CONFIG:-pg_config}
version=$("$pg_config" --version)
case $version in
    "PostgreSQL @MAJOR@"*) ;;
    *) echo "This build is for PostgreSQL @MAJOR@, not $version. Set PG_CONFIG." >&2; exit 1 ;;
esac

here=$(dirname "$0")
lib=${DESTDIR:-}$("$pg_config" --pkglibdir)
extension=${DESTDIR:-}$("$pg_config" --sharedir)/extension
install -d "$lib" "$extension"
install -m 755 "$here"/hll.* "$lib"
install -m 644 "$here"/extension/* "$extension"
# postgresql-hll's bitcode would let the JIT inline its functions in place of ours.
rm -rf "$lib/bitcode/hll" "$lib/bitcode/hll.index.bc"
echo "Installed hll @VERSION@. In each database, run CREATE EXTENSION hll or ALTER EXTENSION hll UPDATE."
