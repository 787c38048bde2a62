# shellcheck shell=sh
# Debian's packages of any release and architecture, for the scripts in this folder. apt runs on lists of its own, so it
# needs no root and changes nothing on the machine.

# choose_archive FOLDER ARCHITECTURE RELEASE...: where `download` and `unpack` take packages from.
choose_archive() {
    archive=$1 architecture=$2
    shift 2
    # shellcheck disable=SC2016 # apt expands it
    mirror=${MEMTAG_DEBIAN_MIRROR:-$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}
    mkdir -p "$archive/lists/partial" "$archive/empty"
    : >"$archive/status"
    for release; do
        printf '%s [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] %s %s main\n' \
            deb "$mirror" "$release" deb-src "$mirror" "$release"
    done >"$archive/sources.list"
    cat >"$archive/apt.conf" <<EOF
#clear APT::Architectures; #clear APT::Update; #clear APT::Default-Release; #clear DPkg;
APT { Architecture "$architecture"; Architectures "$architecture"; Install-Recommends "false"; Sandbox::User "root"; };
Acquire::Languages "none";
Dir { State "$archive"; State::status "$archive/status"; Cache "$archive"; Cache::pkgcache "cache.bin"; Log "$archive"; };
Dir::Etc { SourceList "$archive/sources.list"; SourceParts "$archive/empty"; PreferencesParts "$archive/empty"; };
EOF
    private_apt --error-on=any update
}

private_apt() {
    apt-get -qq --config-file "$archive/apt.conf" "$@"
}

# download FOLDER PACKAGE...: the packages, and all that they depend on.
download() {
    folder=$1
    shift
    mkdir -p "$folder/partial"
    private_apt -o "Dir::Cache::archives=$folder" install --download-only --yes "$@"
}

# unpack TREE PACKAGE...: the same, as a tree of files that appears only when it is whole.
unpack() {
    tree=$1
    shift
    rm -rf "$tree" "$tree.partial"
    download "$tree.partial/packages" "$@"
    for package in "$tree.partial"/packages/*.deb; do
        dpkg-deb --extract "$package" "$tree.partial"
    done
    rm -r "$tree.partial/packages"
    [ -e "$tree.partial/lib" ] || ln -s usr/lib "$tree.partial/lib"
    mv "$tree.partial" "$tree"
}

# fetch_source FOLDER PACKAGE [MEMBER]...: the package's source as its authors released it, or just those members.
fetch_source() {
    folder=$1 package=$2
    shift 2
    read -r address _ _ sum <<EOF
$(private_apt source --print-uris "$package" | tr -d "'" | grep '\.orig\.tar\.[a-z0-9]* ')
EOF
    rm -rf "$folder.partial" "$folder.tar"
    mkdir -p "$folder.partial"
    /usr/lib/apt/apt-helper -qq -o APT::Sandbox::User=root download-file "$address" "$folder.tar" "$sum"
    tar -xf "$folder.tar" -C "$folder.partial" --strip-components=1 --no-same-owner --wildcards "$@"
    rm "$folder.tar"
    mv "$folder.partial" "$folder"
}
