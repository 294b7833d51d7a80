#!/bin/bash
# Runs each NUL-ended command from the test, and answers with its output, its status and a NUL.
exec <>/dev/vport0p1 >&0 2>&1
while IFS= read -r -d '' command; do
    (eval "$command") </dev/null
    printf '\n%d\0' $?
done
