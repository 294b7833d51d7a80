# shellcheck shell=bash
# For test.sh and lint.sh: runs the named functions of the calling script, and sums up.

# A suite that cannot run on this machine says why, and returns this.
readonly SKIPPED=77

# choose "ALL SUITES" [NAME...] sets `chosen`: the names, or else all.
choose() {
    local all=$1 name

    shift
    for name; do
        if [[ " $all " != *" $name "* ]]; then
            echo "usage: $0 [SUITE...], from: $all" >&2
            exit 2
        fi
    done
    read -ra chosen <<<"${*:-$all}"
}

# Runs suite_NAME for each that was chosen, even after a failure. Fails if any of them did.
run_chosen() {
    local summary='' failures=0 name start result

    for name in "${chosen[@]}"; do
        printf '\n==== %s\n' "$name"
        start=$SECONDS
        # Not in a condition, where the shell would ignore set -e within the suite.
        set +e
        (
            set -e
            "suite_$name"
        )
        case $? in
        0) result=passed ;;
        "$SKIPPED") result=skipped ;;
        *) result=FAILED failures=$((failures + 1)) ;;
        esac
        set -e
        summary+=$(printf '%-10s %-8s %4d s' "$name" "$result" $((SECONDS - start)))$'\n'
    done
    printf '\n==== summary\n%s%-19s %4d s\n' "$summary" total "$SECONDS"
    ((failures == 0))
}
