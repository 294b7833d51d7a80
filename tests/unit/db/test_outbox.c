#include "db/outbox_admin.h"
#include "tests/unit/db/rig.h"

static const struct db_target mirror = {"mirror", 1U << DB_RECORD_CREATED};
static const struct db_target webhook = {"webhook", ~0U};

static int64_t cursor_of(struct rig *rig, const struct db_target *target, bool from_start)
{
    int64_t delivered = -1;

    assert_true(db_outbox_register(rig->db, target, from_start, &delivered, &rig->error));
    return delivered;
}

static struct db_batch next(struct rig *rig, const struct db_target *target, int64_t delivered)
{
    struct db_batch batch;

    assert_true(db_outbox_next(rig->db, target, delivered, 2, &batch, &rig->error));
    return batch;
}

static int64_t count(struct rig *rig, int64_t delivered, struct db_backlog *backlog)
{
    db_outbox_count(rig->db, &mirror, delivered, backlog);
    return backlog->messages;
}

/* Each run makes two messages: its record, and the end of its job. */
RIG_TEST(each_target_has_its_own_place_and_types)
{
    rig_run(rig, .serial = "A1");
    assert_int_equal(cursor_of(rig, &mirror, true), 0);
    assert_int_equal(cursor_of(rig, &webhook, false), 2);
    rig_run(rig, .serial = "B2");

    struct db_batch records = next(rig, &mirror, 0), all = next(rig, &webhook, 2);
    assert_int_equal(records.messages[1].subject, 2);
    assert_int_equal(records.end, 3);
    assert_string_equal(all.messages[0].id, records.messages[1].id);
    assert_int_equal(all.messages[1].type, DB_JOB_FINISHED);
    assert_int_equal(next(rig, &mirror, 3).count, 0);
    assert_int_equal(next(rig, &mirror, 3).end, 4);

    assert_true(db_outbox_delivered(rig->db, &mirror, 1, &rig->error));
    rig_reopen(rig);
    assert_int_equal(cursor_of(rig, &mirror, false), 1);
    assert_string_equal(next(rig, &mirror, 1).messages[0].id, records.messages[1].id);
}

RIG_TEST(the_backlog_follows_the_cursor_both_ways)
{
    const struct db_message_choice second = {.first_record = 2, .last_record = 2};
    struct db_backlog backlog = {0};

    assert_int_equal(count(rig, cursor_of(rig, &mirror, true), &backlog), 0);
    rig_run(rig, .serial = "A1");
    rig_run(rig, .serial = "B2");
    assert_int_equal(count(rig, 0, &backlog), 2);
    rig_run(rig, .serial = "C3");
    assert_int_equal(count(rig, 4, &backlog), 1);
    assert_int_equal(count(rig, 6, &backlog), 0);
    assert_int_equal(count(rig, 1, &backlog), 2);
    assert_int_equal(count(rig, 0, &backlog), 3);

    assert_true(db_outbox_set_aside(rig->db, &mirror, 0, &second, NULL, "lena", &rig->error));
    assert_int_equal(count(rig, 0, &backlog), 2);
    assert_int_equal(count(rig, 6, &backlog), 0);
    assert_true(db_outbox_replay(rig->db, &mirror, 6, &second, "lena", &rig->error));
    assert_int_equal(count(rig, 6, &backlog), 1);
}

RIG_TEST(a_replay_sends_nothing_that_the_cursor_will_send)
{
    const struct db_message_choice both = {.first_record = 1, .last_record = 2};

    cursor_of(rig, &mirror, true);
    rig_run(rig, .serial = "A1");
    rig_run(rig, .serial = "B2");
    assert_true(db_outbox_replay(rig->db, &mirror, 1, &both, "lena", &rig->error));

    size_t replayed = 0;
    for (struct db_batch batch; (batch = next(rig, &mirror, 1)).replay; replayed += batch.count)
        assert_true(db_outbox_replayed(rig->db, &batch, &rig->error));
    assert_int_equal(replayed, 1);
    assert_int_equal(next(rig, &mirror, 1).messages[0].subject, 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(each_target_has_its_own_place_and_types),
        RIG_CASE(the_backlog_follows_the_cursor_both_ways),
        RIG_CASE(a_replay_sends_nothing_that_the_cursor_will_send),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
