# SPDX-License-Identifier: GPL-2.0
# shellcheck shell=bash
# For the scripts that unpack Debian's packages into the cache. Nothing here installs anything, or
# changes the host's apt sources or architectures.

# shellcheck disable=SC2034 # for those scripts
readonly cache=${XDG_CACHE_HOME:-$HOME/.cache}/mrcd

# mirror_of LABEL: where the host gets that archive from.
mirror_of() {
	# shellcheck disable=SC2016 # apt expands it
	env -u APT_CONFIG apt-get indextargets --format '$(REPO_URI)' "Label: $1" | sort -u | head -n 1
}

# use_archive RELEASE ARCH...: from now on apt sees that release of Debian, with its backports, as
# a machine of the first ARCH would on which nothing is installed. Its state is kept in ./apt.
use_archive() {
	local release=$1 mirror security

	shift
	mirror=$(mirror_of Debian) && [[ -n $mirror ]] || return
	security=$(mirror_of Debian-Security)
	mkdir -p apt/{lists,archives}/partial apt/none
	printf 'deb %s %s main\n' "$mirror" "$release" "$mirror" "$release-backports" \
		${security:+"$security" "$release-security"} >apt/sources.list
	cat >apt/config <<-END
		Dir::Cache "$PWD/apt";
		Dir::Etc::SourceList "$PWD/apt/sources.list";
		Dir::Etc::SourceParts "$PWD/apt/none";
		Dir::Etc::PreferencesParts "$PWD/apt/none";
		Dir::State::Lists "$PWD/apt/lists";
		Dir::State::status "/dev/null";
		APT::Architecture "$1";
		APT::Architectures { $(printf '"%s"; ' "$@")};
	END
	export APT_CONFIG=$PWD/apt/config
	timeout 300 apt-get -qq -o APT::Sandbox::User="$(id -un)" update
}

# download PACKAGE...: into this directory.
download() {
	timeout 900 apt-get -qq -o APT::Sandbox::User="$(id -un)" download "$@"
}

# download_closure PACKAGE...: after use_archive, with all that they depend on.
download_closure() {
	local -a packages

	mapfile -t packages < <(apt-get --simulate --no-install-recommends install "$@" |
		awk '$1 == "Inst" { print $2 "=" substr($3, 2) }')
	((${#packages[@]})) && download "${packages[@]}"
}

# extract [TAR_OPTION...]: this directory's packages, which are then deleted, with /usr merged.
extract() {
	local deb name

	for name in bin lib sbin; do
		mkdir -p usr/$name && ln -sfn usr/$name $name || return
	done
	for deb in *.deb; do
		dpkg-deb --fsys-tarfile "$deb" | tar -x --keep-directory-symlink --no-same-owner "$@" ||
			return
	done
	rm -rf apt ./*.deb
}

# relink DESTINATION: absolute links below this directory expect it to be /. It will be DESTINATION.
relink() {
	local link

	while IFS= read -r link; do
		ln -sfn "$1$(readlink "$link")" "$link"
	done < <(find . -type l -lname '/*')
}

# make_once DESTINATION FUNCTION: FUNCTION fills an empty directory, which then becomes DESTINATION.
make_once() {
	[[ ! -d $1 ]] || return 0
	mkdir -p "${1%/*}"
	(
		flock 9
		[[ ! -d $1 ]] || exit 0
		rm -rf "$1.partial"
		mkdir "$1.partial"
		cd "$1.partial" || exit
		"$2"
		mv -T "$1.partial" "$1"
	) 9>"$1.lock" >&2 </dev/null
}
