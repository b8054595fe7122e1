/* A small telephone switch on libss7, for portlab's tests. It is never shipped.
 *
 * libss7 does MTP3, ISUP's coding, the detection of dual seizures and of unexpected messages, and most timers.
 * Circuit state and call control are here. Clauses are those of ITU-T Q.764. */
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>

#include <libss7.h>

enum { MAX_LINKS = 4, MAX_CIC = 255, MAX_MSU = 300, DIGITS = 50 };

/* Message types, for what passes by libss7. */
enum { IAM = 1, SAM = 2, COT = 5, ANM = 9, REL = 12, RLC = 16, CCR = 17, RSC = 18, GRS = 23, CGB = 24, CGU = 25,
       CGBA = 26, CGUA = 27, GRA = 41, CQM = 42, UCIC = 46, CFN = 47 };

/* The kinds of blocking. Each is also the group supervision type. */
enum { MAINTENANCE, HARDWARE };

enum state {
	IDLE,
	COLLECTING, /* incoming: waits for digits or for COT */
	RINGING,
	SEIZED, /* outgoing: no backward message yet */
	ALERTED,
	ANSWERED,
	RELEASING,
	RESETTING,
	LOOPED,        /* the peer checks continuity */
	AWAIT_RECHECK, /* and that check has failed */
	CHECKING,      /* we check continuity */
};

/* An attempt is a call that one of our subscribers places. */
struct attempt {
	char dn[DIGITS], rn[DIGITS], calling[DIGITS];
	int medium, repeats, failing_checks;
	bool queried, overlap, continuity;
};

struct circuit;
typedef void (*step)(struct circuit *);

struct timer {
	int64_t due;
	step run;
};

struct circuit {
	struct link *link;
	int cic;
	struct isup_call *call;
	enum state state;
	bool local[2], remote[2]; /* blocked, by kind */
	bool outgoing, suspended, await_cot, rlc_due, cgba_due;
	struct attempt attempt;
	char called[DIGITS], generic[DIGITS];
	int nature;
	bool translated; /* bit M of the IAM */
	/* deferred is for what a callback from libss7 may not do itself. */
	struct timer call_timer, check_timer, deferred;
};

/* A link goes to one neighbour, and has an instance of libss7 to itself while it is up. */
struct link {
	char name[DIGITS];
	unsigned pc;
	struct ss7 *ss7;
	int library_fd, shim_fd;
	uint8_t fsn, bsn;
	bool aligned, up;
	struct circuit circuits[MAX_CIC + 1];
};

/* main.c */
extern struct link links[MAX_LINKS];
extern int link_count;
extern bool ansi;
const char *setting(const char *key);
const char *lookup(const char *table, const char *key);
const char *lookup_prefix(const char *table, const char *digits);
int number_setting(const char *key);
bool defect(const char *name);
int timer_ms(const char *name);
void start_timer(struct timer *, int ms, step);
void tell_adapter(struct link *, char kind, const uint8_t *data, int length);
struct link *link_named(const char *name);

/* link.c */
void link_init(void);
void link_start(struct link *);
void link_stop(struct link *);
void link_receive(struct link *, const uint8_t *msu, int length);
void link_pump(struct link *);
void send_raw(struct circuit *, int type, const uint8_t *body, int length);
struct circuit *circuit_at(struct link *, int cic);
struct isup_call *call_of(struct circuit *);
void forget_call(struct circuit *);

/* circuit.c */
void on_maintenance(struct circuit *, ss7_event *);
bool group_is_valid(int type, const uint8_t *body, int length);
void repeat_blocking(struct circuit *);
void block(struct circuit *, int last, int kind, bool on);
void reset(struct circuit *, int last);
void query(struct circuit *, int last);

/* call.c */
bool on_call(struct circuit *, ss7_event *);
int on_hangup(struct circuit *, int cause, int action);
void place(struct attempt, struct circuit *avoid);
void repeat_attempt(struct circuit *);
void check_continuity(struct circuit *);
void release(struct circuit *, int cause);
void enter(struct circuit *, enum state);
bool in_call(struct circuit *);

/* number.c */
enum { INCOMPLETE = -1 };
int analyse(struct circuit *, const char **subscriber);
struct link *route(struct attempt *);
bool reroute(struct attempt *, int cause);
void address(struct circuit *);

/* control.c */
int control_listen(const char *path);
void control_serve(int listener);
int hook(const char *self, const char *action);
