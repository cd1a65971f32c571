-- The accounts with which carriers deliver BD-112L files (Annex II §6).
CREATE TABLE carrier_accounts (
    operator text PRIMARY KEY,
    password_hash text NOT NULL,
    password_set_at timestamptz NOT NULL,
    last_login_at timestamptz
);
