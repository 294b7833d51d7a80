SELECT to_regclass('otpstation.records') IS NOT NULL
