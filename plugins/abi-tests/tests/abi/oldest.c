/* A plugin as the first header of version 1 declared it. It includes no header of ours, so it stays
 * that way when CepPlugin grows. Never change it. */
#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t size;
    uint32_t shape, optimal;
    size_t length;
    int32_t items[127];
} Plan;

static int32_t make_plan(void *state, const void *problem, Plan *plan, void *error) {
    (void)state, (void)problem, (void)error;
    plan->shape = 1;
    plan->length = 3;
    plan->items[0] = 1, plan->items[1] = 2, plan->items[2] = 0;
    return 0;
}

typedef struct {
    uint32_t abi_version;
    size_t size;
    const char *name, *about;
    const void *options;
    size_t option_count;
    void (*create)(void);
    int32_t (*plan)(void *, const void *, Plan *, void *);
    void (*destroy)(void *);
} Plugin;

/* A host that reads past `size` finds no zeros there. */
static const struct {
    Plugin plugin;
    size_t beyond[4];
} memory = {
    {.abi_version = 1, .size = sizeof(Plugin), .name = "oldest", .plan = make_plan},
    {SIZE_MAX, SIZE_MAX, SIZE_MAX, SIZE_MAX},
};

const Plugin *cep_plugin(void) {
    return &memory.plugin;
}
