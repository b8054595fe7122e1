/* Settings, timers and the main loop.
 *
 * Each argument is KEY=VALUE, or TABLE:KEY=VALUE. Standard input and output carry records to and from the
 * adapter: a link's number, a kind, a length of two octets, and data. The switch ends with its input. */
#include "switch.h"

#include <poll.h>
#include <time.h>
#include <unistd.h>

struct link links[MAX_LINKS];
int link_count;
bool ansi;
static char **arguments;

const char *setting(const char *key)
{
	size_t n = strlen(key);
	for (char **a = arguments; *a; a++)
		if (!strncmp(*a, key, n) && (*a)[n] == '=')
			return *a + n + 1;
	return NULL;
}

const char *lookup(const char *table, const char *key)
{
	char full[2 * DIGITS];
	snprintf(full, sizeof full, "%s:%s", table, key);
	return setting(full);
}

const char *lookup_prefix(const char *table, const char *digits)
{
	for (int n = strlen(digits); n > 0; n--) {
		char prefix[DIGITS];
		snprintf(prefix, sizeof prefix, "%.*s", n, digits);
		const char *value = lookup(table, prefix);
		if (value)
			return value;
	}
	return NULL;
}

int number_setting(const char *key)
{
	const char *value = setting(key);
	return value ? atoi(value) : 0;
}

bool defect(const char *name)
{
	const char *chosen = setting("defect");
	return chosen && !strcmp(chosen, name);
}

/* timer_ms returns 0 for a timer that is off. Any timer has the defects NAME-off and NAME-early. */
int timer_ms(const char *name)
{
	char off[DIGITS], early[DIGITS];
	snprintf(off, sizeof off, "%s-off", name);
	snprintf(early, sizeof early, "%s-early", name);
	if (defect(off))
		return 0;
	return number_setting(name) / (defect(early) ? 2 : 1);
}

static int64_t now_ms(void)
{
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * 1000LL + t.tv_nsec / 1000000;
}

/* start_timer with no time stops it. */
void start_timer(struct timer *t, int ms, step run)
{
	*t = (struct timer){now_ms() + ms, ms ? run : NULL};
}

struct link *link_named(const char *name)
{
	for (int i = 0; name && i < link_count; i++)
		if (!strcmp(links[i].name, name))
			return &links[i];
	return NULL;
}

void tell_adapter(struct link *l, char kind, const uint8_t *data, int length)
{
	uint8_t record[4 + MAX_MSU] = {l - links, kind, length >> 8, length};
	if (length)
		memcpy(record + 4, data, length);
	if (write(STDOUT_FILENO, record, 4 + length) < 0)
		exit(0);
}

static void read_fully(uint8_t *into, int length)
{
	while (length > 0) {
		int n = read(STDIN_FILENO, into, length);
		if (n <= 0)
			exit(0);
		into += n;
		length -= n;
	}
}

static void hear_adapter(void)
{
	static uint8_t head[4], data[1 << 16];
	read_fully(head, sizeof head);
	int length = head[2] << 8 | head[3];
	read_fully(data, length);
	struct link *l = &links[head[0]];
	if (head[1] == 'S')
		link_start(l);
	else if (head[1] == 'D')
		link_stop(l);
	else if (l->aligned && length <= MAX_MSU)
		link_receive(l, data, length);
}

static void run_timers(struct link *l)
{
	int64_t now = now_ms();
	ss7_schedule_run(l->ss7);
	for (struct circuit *c = l->circuits; c <= l->circuits + MAX_CIC; c++) {
		struct timer *timers[] = {&c->deferred, &c->check_timer, &c->call_timer};
		for (int i = 0; i < 3; i++) {
			step run = timers[i]->run;
			if (run && timers[i]->due <= now) {
				timers[i]->run = NULL;
				run(c);
			}
		}
	}
}

/* next_wait returns how long the link's timers let the switch sleep, up to most. */
static int64_t next_wait(struct link *l, int64_t most)
{
	int64_t now = now_ms();
	struct timeval *due = ss7_schedule_next(l->ss7), wall;
	if (due) {
		gettimeofday(&wall, NULL);
		int64_t ms = (due->tv_sec - wall.tv_sec) * 1000 + (due->tv_usec - wall.tv_usec) / 1000 + 1;
		most = ms < most ? ms : most;
	}
	for (struct circuit *c = l->circuits; c <= l->circuits + MAX_CIC; c++) {
		struct timer *timers[] = {&c->deferred, &c->check_timer, &c->call_timer};
		for (int i = 0; i < 3; i++)
			if (timers[i]->run && timers[i]->due - now < most)
				most = timers[i]->due - now;
	}
	return most < 0 ? 0 : most;
}

int main(int argc, char **argv)
{
	if (argc == 2)
		return hook(argv[0], argv[1]);
	arguments = argv + 1;
	ansi = number_setting("ansi");
	for (char **a = arguments; *a && link_count < MAX_LINKS; a++) {
		struct link *l = &links[link_count];
		if (sscanf(*a, "link:%49[^=]=%u", l->name, &l->pc) != 2)
			continue;
		for (int cic = 0; cic <= MAX_CIC; cic++)
			l->circuits[cic] = (struct circuit){.link = l, .cic = cic};
		link_count++;
	}
	link_init();
	struct pollfd fds[] = {{STDIN_FILENO, POLLIN, 0}, {control_listen(setting("control")), POLLIN, 0}};
	tell_adapter(links, 'H', NULL, 0);
	for (;;) {
		int64_t wait = 10000;
		for (struct link *l = links; l < links + link_count; l++)
			if (l->ss7)
				run_timers(l);
		/* Twice, since a call that one link releases may go on over another. */
		for (int i = 0; i < 2 * link_count; i++)
			if (links[i % link_count].ss7)
				link_pump(&links[i % link_count]);
		for (struct link *l = links; l < links + link_count; l++)
			if (l->ss7)
				wait = next_wait(l, wait);
		if (poll(fds, 2, wait) <= 0)
			continue;
		/* What the peer has already sent comes before what the hook asks. */
		if (fds[0].revents)
			hear_adapter();
		else
			control_serve(fds[1].fd);
	}
}
