"""The SQL of loading. It locks rows only, so a look-up never waits."""

from gateway.bd112l.lookup import IS_KEPT
from gateway.bd112l.rows import Row

_DETAILS = ", ".join(Row._fields[2:])

TAKE_TURN = "SELECT pg_advisory_lock(112006)"
END_TURN = "SELECT pg_advisory_unlock(112006)"

APPLIED_BEFORE = """
SELECT id, rows, refused_rows, faults FROM bd112l_files
WHERE operator = %(operator)s AND name = %(name)s AND digest = %(digest)s AND applied
"""
FORGET_REFUSAL = "DELETE FROM bd112l_files WHERE operator = %(operator)s AND name = %(name)s AND digest = %(digest)s"
# A date mistyped into the future must not shut the operator out until then.
LAST_APPLIED = """
SELECT sequence, least(sent_on, loaded_at::date) FROM bd112l_files
WHERE operator = %(operator)s AND applied ORDER BY id DESC LIMIT 1
"""
RECORD_FILE = """
INSERT INTO bd112l_files (operator, name, digest, sequence, sent_on, loaded_at, applied, rows, refused_rows, faults)
VALUES (%(operator)s, %(name)s, %(digest)s, %(sequence)s, %(sent_on)s, %(now)s, %(applied)s, %(rows)s,
        %(refused_rows)s, %(faults)s)
RETURNING id
"""

# An entry is either a row to apply, with an operation, or a fault, with a code.
CREATE_STAGE = f"""
SET LOCAL work_mem = '32MB';
SET LOCAL jit = off;
CREATE TEMPORARY TABLE staged (
    line integer, code text, remark text, holder text, operation "char", number text COLLATE "C",
    {", ".join(f"{name} text" for name in Row._fields[2:])}
) ON COMMIT DROP
"""
STAGE = "COPY staged FROM STDIN (DELIMITER ';', NULL '')"
ANALYSE_STAGE = "ANALYZE staged (line, code, operation, number)"

# Whether it is accepted or not, an `n` leaves a number active and an `e` leaves it inactive, unless another operator
# holds it. So each row's verdict follows from the last of those before it, and no loop is needed to keep the order.
_REFUSE = """
WITH ordered AS (
    SELECT line, operation, number,
           max(line::bigint * 2 + (operation = 'n')::int) FILTER (WHERE operation <> 'a') OVER (
               PARTITION BY number ORDER BY line ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
           ) %% 2 = 1 AS left_active
    FROM staged WHERE operation IN ('n', 'a', 'e')
), situated AS (
    SELECT line, operation, held.operator,
           CASE WHEN held.operator <> %(operator)s THEN 'foreign'
                WHEN coalesce(left_active, held.operator IS NOT NULL) THEN 'own'
                ELSE 'absent' END AS state
    FROM ordered LEFT JOIN bd112l_lines AS held ON held.number = ordered.number AND held.deleted_at IS NULL
), refused AS MATERIALIZED (
    SELECT line, operator, code, format(remark, operator) AS remark FROM situated JOIN (VALUES
        ('n'::"char", 'foreign', '03A', 'Campo Telefone já registado pelo operador %%s'),
        ('n', 'own', '04A', 'A operação n não pode ser realizada porque o registo já existe'),
        ('a', 'absent', '05A', 'A operação a não pode ser realizada porque o registo não existe'),
        ('a', 'foreign', '05B', 'A operação a não pode ser realizada porque o registo não existe neste operador'),
        ('e', 'absent', '06A', 'A operação e não pode ser realizada porque o registo não existe'),
        ('e', 'foreign', '06B', 'A operação e não pode ser realizada porque o registo não existe neste operador')
    ) AS rules (operation, state, code, remark) USING (operation, state)
)
UPDATE staged SET operation = NULL, code = refused.code, remark = refused.remark, holder = refused.operator
FROM refused WHERE staged.line = refused.line AND staged.operation IS NOT NULL
"""
_PURGE = f"DELETE FROM bd112l_lines WHERE deleted_at IS NOT NULL AND NOT {IS_KEPT}"
_REMOVE_REPLACED = "DELETE FROM bd112l_lines WHERE number IN (SELECT number FROM staged WHERE operation IN ('n', 'a'))"
_INSERT_LATEST = f"""
INSERT INTO bd112l_lines (operator, number, {_DETAILS})
SELECT DISTINCT ON (number) %(operator)s, number, {_DETAILS} FROM staged
WHERE operation IN ('n', 'a') ORDER BY number, line DESC
"""
_QUARANTINE = """
UPDATE bd112l_lines SET deleted_at = %(now)s WHERE number IN (
    SELECT number FROM staged AS ended WHERE operation = 'e'
    AND NOT EXISTS (SELECT FROM staged WHERE operation = 'n' AND number = ended.number AND line > ended.line)
)
"""
# A listing holds addresses, so it is kept no longer than a deleted line is.
_PURGE_LISTINGS = """
DELETE FROM bd112l_answers AS answer USING bd112l_files AS file
WHERE file.id = file_id AND delivered AND starts_with(answer.name, 'Output_')
AND loaded_at + interval '3 months' <= %(now)s
"""
APPLY = (_PURGE, _PURGE_LISTINGS, _REFUSE, _REMOVE_REPLACED, _INSERT_LATEST, _QUARANTINE)

TALLY = """
SELECT count(operation), count(code), count(*) FILTER (WHERE operation = 'l') > 0,
       coalesce(array_agg(DISTINCT holder) FILTER (WHERE code = '03A'), '{}')
FROM staged
"""
FAULTS = "SELECT line, number, code, remark FROM staged WHERE code IS NOT NULL ORDER BY line, code"
ATTEMPTS = """
SELECT DISTINCT number, '18A', 'Outro Operador tentou inserir este Telefone' FROM staged
WHERE code = '03A' AND holder = %(operator)s ORDER BY number
"""
LISTING = f"""
SELECT 'n', number, {_DETAILS} FROM bd112l_lines WHERE operator = %(operator)s AND deleted_at IS NULL ORDER BY number
"""

ADD_ANSWER = "INSERT INTO bd112l_answers (file_id, operator, name) VALUES (%s, %s, %s) RETURNING id"
ADD_PART = "INSERT INTO bd112l_answer_parts (answer_id, body) VALUES (%s, %b)"
ANSWER_AGAIN = "UPDATE bd112l_answers SET delivered = false WHERE file_id = %s AND operator = %s"
# The verdict is recorded first and goes out last: whoever sees it will find the rest.
UNDELIVERED = """
SELECT id, operator, name FROM bd112l_answers
WHERE NOT delivered AND (file_id = %(file)s OR operator = %(operator)s) ORDER BY file_id, id DESC
"""
PARTS = "SELECT body FROM bd112l_answer_parts WHERE answer_id = %s ORDER BY position"
MARK_DELIVERED = "UPDATE bd112l_answers SET delivered = true WHERE id = %s"
