# shellcheck shell=bash disable=SC2034
# The Debian and Ubuntu packages that meshfit needs, for the scripts that source this file.

HTTP_PACKAGE=libllhttp-dev
[ -n "$(apt-cache show "$HTTP_PACKAGE" 2>/dev/null)" ] || HTTP_PACKAGE=libhttp-parser-dev

BUILD_PACKAGES=(gcc libc6-dev make cmake pkg-config protobuf-c-compiler libprotobuf-c-dev libuv1-dev
    libsodium-dev libopenblas-dev libjansson-dev zlib1g-dev libutf8proc-dev
    libxxhash-dev libsqlite3-dev libpq-dev "$HTTP_PACKAGE" lowdown)
DEBIAN_PACKAGES=(build-essential dpkg-dev debhelper dh-python python3-setuptools)
CROSS_PACKAGES=(gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user mmdebstrap gpg)
# The last two are for building the release that upgrades are tested from.
DEPLOY_PACKAGES=(git debootstrap chromium fonts-dejavu-core
    python3-pip python3-wheel python3-torch python3-matplotlib libinih-dev libhttp-parser-dev)
TEST_PACKAGES=(libcmocka-dev python3 python3-numpy python3-pandas python3-statsmodels
    procps liblinear-tools iproute2
    nftables ethtool mount man-db r-base-core r-cran-survival r-cran-mass r-cran-sandwich r-cran-glmnet
    r-cran-nnet r-cran-jsonlite)
# Installing this starts a server, so only CI does. The tests start their own.
SERVER_PACKAGES=(postgresql)
FUZZ_PACKAGES=(clang libclang-rt-dev)
BENCH_PACKAGES=(libopenmpi-dev openmpi-bin iproute2 nftables ethtool vde-switch vde-wirefilter r-cran-data.table)
LINT_PACKAGES=(clang-format clang-tidy shellcheck pyflakes3 mypy python3-numpy libopenmpi-dev)

# Runs apt-get as root. While another program holds one of apt's locks, it tries again, for up to
# APT_WAIT_SECONDS. apt's own DPkg::Lock::Timeout covers neither the lists' lock nor the downloads'.
patient_apt_get() {
    local root=() patience=${APT_WAIT_SECONDS:-1800} start=$SECONDS errors lock announced=
    [ "$(id -u)" -eq 0 ] || root=(sudo)
    until errors=$("${root[@]}" env LC_ALL=C DEBIAN_FRONTEND=noninteractive apt-get "$@" 2>&1 >/dev/null); do
        if ! lock=$(grep -m 1 -o 'Could not get lock .*' <<<"$errors"); then
            echo "$errors" >&2
            return 1
        fi
        if ((SECONDS - start >= patience)); then
            echo "Gave up waiting for apt after $patience s (APT_WAIT_SECONDS). $lock" >&2
            return 1
        fi
        [ "$lock" = "$announced" ] || echo "Waiting for apt, for up to $patience s. $lock" >&2
        announced=$lock
        sleep 1
    done
    [ -z "$errors" ] || echo "$errors" >&2
}

# Installs those that are missing, through sudo if need be.
install_packages() {
    local missing=() package
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Assuming that you have the likes of: $*" >&2
        return
    fi
    for package in "$@"; do
        [ "$(dpkg-query -W -f='${db:Status-Status}\n' "$package" 2>/dev/null | sort | head -n 1)" = installed ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    echo "Installing ${missing[*]} ..."
    patient_apt_get update -qq && patient_apt_get install -y -qq --no-install-recommends "${missing[@]}"
}
