# shellcheck shell=bash
# Other software that tests run beside the extension: sysbench and pg_repack, which
# install-packages unpacks, and the small extension in test/neighbour.

declare root sandbox sandbox_bin

# Where the Debian package of this name is unpacked.
neighbour_directory() {
	echo "$root/build/packages/$1"
}

# Debian's pg_repack is compiled for Debian's server.  For any other, this prints nothing.
repack_package() {
	[[ $(pg --version) != *Debian* ]] || echo "postgresql-$(pg_major)-repack"
}

sandbox_add_sysbench() {
	local from

	from=$(neighbour_directory sysbench)
	[[ -d $from ]] || return 0
	cp "$from/usr/bin/sysbench" "$sandbox_bin"

	# Of the places where sysbench looks for its workloads, this one is under HOME.
	mkdir -p "$sandbox/work/.luarocks/share/lua/5.1"
	cp "$from"/usr/share/sysbench/*.lua "$sandbox/work/.luarocks/share/lua/5.1"
	sandbox_give "$sandbox/work/.luarocks"
}

# A server's own pg_repack comes first.  Its library is in the sandbox already.
sandbox_add_repack() {
	local from

	from=$(neighbour_directory "$(repack_package)")/usr
	if [[ -x $(pg --bindir)/pg_repack ]]; then
		cp "$(pg --bindir)/pg_repack" "$sandbox_bin"
	elif [[ -d $from ]]; then
		cp "$from"/lib/postgresql/*/bin/pg_repack "$sandbox_bin"
		cp "$from"/lib/postgresql/*/lib/pg_repack.so "$sandbox/install$(pg --pkglibdir)"
		cp "$from"/share/postgresql/*/extension/* "$sandbox/install$(pg --sharedir)/extension"
	fi
}

sandbox_add_neighbours() {
	sandbox_add_sysbench
	sandbox_add_repack
	cc -shared -fPIC -D_GNU_SOURCE -I"$(pg --includedir-server)" "$root"/test/neighbour/*.c \
		-o "$sandbox/install$(pg --pkglibdir)/neighbour.so"
	cp "$root"/test/neighbour/*.{control,sql} "$sandbox/install$(pg --sharedir)/extension"
	cc -shared -fPIC -D_GNU_SOURCE -I"$(pg --includedir-server)" "$root/test/auditor/auditor.c" \
		-o "$sandbox/install$(pg --pkglibdir)/auditor.so"
	chmod -R a+rX "$sandbox/install"
}
