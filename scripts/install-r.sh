#!/bin/sh
# Installs R, its forecast package and what rpy2 needs to build, unless they are there.
# With --for-r-package, also reticulate. With --for-tests, also what the tests compare with and
# drive: glmnet, testthat and a browser.
set -eu

case "${1:-}" in
    --for-tests) packages="forecast reticulate glmnet testthat" ;;
    --for-r-package) packages="forecast reticulate" ;;
    *) packages="forecast" ;;
esac
purpose="${1:-}"

has() { command -v "$1" >/dev/null 2>&1; }
has_package() { has Rscript && Rscript -e "quit(status = !nzchar(system.file(package = '$1')))"; }

lacking=""
for package in $packages; do
    has_package "$package" || lacking="$lacking $package"
done

with_apt() {
    wanted="r-base-dev libtirpc-dev libdeflate-dev libzstd-dev libffi-dev libgomp1 git"
    case "$(command -v "${PYTHON:-python3}" || true)" in
        "" | /usr/bin/* | /bin/*) wanted="$wanted python3-venv python3-dev" ;;
    esac
    for package in $lacking; do wanted="$wanted r-cran-$package"; done
    if [ "$purpose" = --for-tests ] && ! has chromium && ! has google-chrome; then
        wanted="$wanted chromium"
    fi
    missing=""
    for name in $wanted; do
        dpkg-query -W -f '${Status}' "$name" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $name"
    done
    [ -n "$missing" ] || return 0
    echo "Installing$missing"
    as_root=""
    [ "$(id -u)" = 0 ] || as_root=sudo
    $as_root apt-get update -qq
    # shellcheck disable=SC2086
    $as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

with_conda() {
    for package in $lacking; do
        conda install --yes --channel conda-forge r-base c-compiler "r-$package"
    done
}

with_homebrew() {
    has Rscript || brew install r
    brew list libomp >/dev/null 2>&1 || brew install libomp
    for package in $lacking; do
        Rscript -e "chooseCRANmirror(ind = 1); install.packages('$package')"
    done
}

if has apt-get && [ -z "${CONDA_PREFIX:-}" ]; then
    with_apt
elif has brew && [ -z "${CONDA_PREFIX:-}" ]; then
    with_homebrew
elif has conda; then
    with_conda
elif [ -n "$lacking" ]; then
    echo "Found none of apt, Homebrew and conda. Install R and its packages$lacking, then retry." >&2
    exit 1
fi
