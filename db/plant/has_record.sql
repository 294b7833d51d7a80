-- $1: a record's hash.
SELECT EXISTS (SELECT FROM otpstation.records WHERE hash = $1)
