#include "api/http/pool.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "lib/base/log.h"

struct api_pool {
    const char *name;
    int niceness;
    pthread_mutex_t lock;
    pthread_cond_t wake;
    struct api_tasks queue;
    bool ending;
    unsigned thread_count;
    pthread_t threads[];
};

void api_thread_begin(const char *name, int niceness)
{
    /* On Linux each thread has a nice value of its own. */
    id_t thread = (id_t)gettid();

    pthread_setname_np(pthread_self(), name);
    if (setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + niceness) < 0)
        otp_log(LOG_WARNING, NULL, "Cannot lower the priority of thread %s: %m", name);
}

static struct api_task *take(struct api_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    while (STAILQ_EMPTY(&pool->queue) && !pool->ending)
        pthread_cond_wait(&pool->wake, &pool->lock);

    struct api_task *task = STAILQ_FIRST(&pool->queue);
    if (task)
        STAILQ_REMOVE_HEAD(&pool->queue, link);
    pthread_mutex_unlock(&pool->lock);
    return task;
}

static void *work(void *argument)
{
    struct api_pool *pool = argument;

    api_thread_begin(pool->name, pool->niceness);
    for (struct api_task *task; (task = take(pool));)
        task->run(task);
    return NULL;
}

struct api_pool *api_pool_new(const char *name, unsigned threads, int niceness)
{
    struct api_pool *pool = otp_alloc(1, sizeof(*pool) + threads * sizeof(pthread_t));

    pool->name = name;
    pool->niceness = niceness;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->wake, NULL);
    STAILQ_INIT(&pool->queue);
    for (; pool->thread_count < threads; pool->thread_count++) {
        if (pthread_create(&pool->threads[pool->thread_count], NULL, work, pool) != 0) {
            api_pool_free(pool);
            return NULL;
        }
    }
    return pool;
}

void api_pool_add(struct api_pool *pool, struct api_task *task)
{
    pthread_mutex_lock(&pool->lock);
    STAILQ_INSERT_TAIL(&pool->queue, task, link);
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_signal(&pool->wake);
}

void api_pool_free(struct api_pool *pool)
{
    if (!pool)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->ending = true;
    pthread_mutex_unlock(&pool->lock);
    pthread_cond_broadcast(&pool->wake);
    for (unsigned i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    pthread_cond_destroy(&pool->wake);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
}
