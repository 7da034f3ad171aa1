# shellcheck shell=bash disable=SC2034
# The Debian and Ubuntu packages that meshfit needs, for the scripts that source this file.

BUILD_PACKAGES=(gcc libc6-dev make cmake pkg-config protobuf-c-compiler libprotobuf-c-dev libuv1-dev
    libsodium-dev libopenblas-dev libinih-dev libjansson-dev zlib1g-dev libutf8proc-dev
    libxxhash-dev libhttp-parser-dev lowdown)
DEBIAN_PACKAGES=(build-essential dpkg-dev debhelper)
CROSS_PACKAGES=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user mmdebstrap gpg)
DEPLOY_PACKAGES=(git debootstrap chromium fonts-dejavu-core)
TEST_PACKAGES=(libcmocka-dev python3 python3-numpy python3-pandas procps liblinear-tools iproute2
    nftables ethtool mount man-db)
FUZZ_PACKAGES=(clang libclang-rt-dev)
BENCH_PACKAGES=(libopenmpi-dev openmpi-bin iproute2 nftables ethtool vde-switch vde-wirefilter)
LINT_PACKAGES=(clang-format clang-tidy shellcheck pyflakes3 libopenmpi-dev)

# Installs those that are missing, through sudo if need be.
install_packages() {
    local missing=() root=() package
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Assuming that you have the likes of: $*" >&2
        return
    fi
    for package in "$@"; do
        [ "$(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null | sort | head -n 1)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" -eq 0 ] || root=(sudo)
    echo "Installing ${missing[*]} ..."
    "${root[@]}" apt-get update -qq
    "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}
