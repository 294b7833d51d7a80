#include "tests/unit/scratch.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/unit/unit.h"

int scratch_setup(void **state)
{
    char folder[] = "/tmp/otpstation-test-XXXXXX";

    if (!mkdtemp(folder) || chdir(folder) != 0)
        return -1;
    *state = realpath(folder, NULL);
    return 0;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status;
    (void)type;
    (void)walk;
    return remove(path);
}

int scratch_teardown(void **state)
{
    otp_autofree char *folder = *state;

    return chdir("/") == 0 ? nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) : -1;
}

static void make_parents(const char *path)
{
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/')) {
        otp_autofree char *parent = otp_format("%.*s", (int)(slash - path), path);

        mkdir(parent, 0700);
    }
}

void scratch_write(const char *path, const char *text)
{
    make_parents(path);

    FILE *file = fopen(path, "we");
    assert_non_null(file);
    fputs(text, file);
    assert_int_equal(fclose(file), 0);
}

void scratch_link(const char *path, const char *target)
{
    make_parents(path);
    assert_int_equal(symlink(target, path), 0);
}
