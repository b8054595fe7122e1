/* libss7's links. It believes that it has an MTP2 channel, whose other end is played here. */
#include "switch.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

enum { SIO = 0, SIN = 1, SIE = 2, SERVICE_ISUP = 5, NATIONAL = 0x80 };

/* head is the length of the service information octet and the routing label. */
static int head(void) { return ansi ? 8 : 5; }

static struct link *link_of(struct ss7 *ss7)
{
	struct link *l = links;
	while (l->ss7 != ss7)
		l++;
	return l;
}

struct circuit *circuit_at(struct link *l, int cic)
{
	bool equipped = cic >= 1 && cic <= number_setting("circuits");
	return equipped && cic <= MAX_CIC ? &l->circuits[cic] : NULL;
}

/* call_of returns the circuit's one isup_call. With two, libss7 would give messages to the older. */
struct isup_call *call_of(struct circuit *c)
{
	if (!c->call)
		c->call = isup_new_call(c->link->ss7, c->cic, c->link->pc, 0);
	return c->call;
}

/* forget_call ends libss7's call and its timers, with no message. */
void forget_call(struct circuit *c)
{
	isup_free_call(c->link->ss7, c->call);
	c->call = NULL;
}

static void log_text(struct ss7 *ss7, char *text) { fputs(text, stderr); }

static void not_in_service(struct ss7 *ss7, int cic, unsigned pc) {}

static void call_null(struct ss7 *ss7, struct isup_call *call, int lock)
{
	struct link *l = link_of(ss7);
	for (int cic = 0; cic <= MAX_CIC; cic++)
		if (l->circuits[cic].call == call)
			l->circuits[cic].call = NULL;
}

static int hangup(struct ss7 *ss7, int cic, unsigned pc, int cause, int action)
{
	struct link *l = link_of(ss7);
	struct circuit *c = circuit_at(l, cic);
	return c && pc == l->pc ? on_hangup(c, cause, action) : SS7_CIC_NOT_EXISTS;
}

void link_init(void)
{
	ss7_set_message(log_text);
	ss7_set_error(log_text);
	ss7_set_notinservice(not_in_service);
	ss7_set_call_null(call_null);
	ss7_set_hangup(hangup);
}

void link_start(struct link *l)
{
	static char *timers[] = {"t1", "t2", "t5", "t6", "t7", "t12", "t13", "t14", "t15", "t16", "t17", "t18", "t19",
	                         "t20", "t21", "t22", "t23", NULL};
	int pair[2];
	link_stop(l);
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, pair)) {
		perror("socketpair");
		exit(1);
	}
	l->library_fd = pair[0];
	l->shim_fd = pair[1];
	l->fsn = l->bsn = 127;
	l->ss7 = ss7_new(ansi ? SS7_ANSI : SS7_ITU);
	ss7_set_pc(l->ss7, number_setting("pc"));
	ss7_set_network_ind(l->ss7, SS7_NI_NAT);
	for (char **t = timers; *t; t++)
		if (timer_ms(*t))
			ss7_set_isup_timer(l->ss7, *t, timer_ms(*t));
	ss7_add_link(l->ss7, SS7_TRANSPORT_DAHDIMTP2, l->library_fd, 0, l->pc);
	ss7_start(l->ss7);
}

/* link_stop loses the link's calls, and keeps its blocking. */
void link_stop(struct link *l)
{
	if (!l->ss7)
		return;
	ss7_destroy(l->ss7);
	close(l->library_fd);
	close(l->shim_fd);
	l->ss7 = NULL;
	l->aligned = l->up = false;
	for (struct circuit *c = l->circuits; c <= l->circuits + MAX_CIC; c++) {
		c->call = NULL;
		enter(c, IDLE);
	}
}

/* give_frame hands libss7 a signal unit: a fill-in, a status of one octet, or a message. */
static void give_frame(struct link *l, const uint8_t *payload, int length)
{
	if (length > 2)
		l->fsn = (l->fsn + 1) & 127;
	uint8_t frame[3 + MAX_MSU + 2] = {l->bsn | 0x80, l->fsn | 0x80, length < 63 ? length : 63};
	if (length)
		memcpy(frame + 3, payload, length);
	if (write(l->shim_fd, frame, 3 + length + 2) > 0)
		ss7_read(l->ss7, l->library_fd);
}

/* amend changes, in a message from its CIC on, what libss7 has no setter for. */
static void amend(struct link *l, uint8_t *m)
{
	struct circuit *c = circuit_at(l, m[0] | m[1] << 8);
	if (c && m[2] == IAM && c->attempt.continuity)
		m[3] |= 0x04;
	if (m[2] == CGBA && defect("cgba-always-maintenance"))
		m[3] = MAINTENANCE;
}

static void take_frame(struct link *l, uint8_t *frame, int length)
{
	uint8_t *payload = frame + 3, emergency = SIE;
	int size = length - 3 - 2;
	if (frame[2] > 2) {
		l->bsn = frame[1] & 127;
		if ((payload[0] & 15) == SERVICE_ISUP)
			amend(l, payload + head());
		tell_adapter(l, 'M', payload, size);
		give_frame(l, NULL, 0);
	} else if (frame[2] > 0 && payload[0] <= SIE) {
		give_frame(l, &emergency, 1);
	} else if (frame[2] == 0 && !l->aligned) {
		l->aligned = true;
		tell_adapter(l, 'A', NULL, 0);
		give_frame(l, NULL, 0);
	}
}

static void flush(struct link *l)
{
	while (ss7_pollflags(l->ss7, l->library_fd) & POLLOUT) {
		uint8_t frame[3 + MAX_MSU + 2];
		ss7_write(l->ss7, l->library_fd);
		int length = read(l->shim_fd, frame, sizeof frame);
		if (length < 5)
			return;
		take_frame(l, frame, length);
	}
}

/* send_raw sends a message that libss7 cannot: COT, CCR, SAM, CQM, or the answer to a wide group message. */
void send_raw(struct circuit *c, int type, const uint8_t *body, int length)
{
	struct link *l = c->link;
	uint64_t own = number_setting("pc");
	uint64_t label = l->pc | own << 14 | (uint64_t)(c->cic & 15) << 28;
	uint8_t msu[MAX_MSU] = {NATIONAL | SERVICE_ISUP};
	if (ansi) {
		label = l->pc | own << 24 | (uint64_t)(c->cic & 31) << 48;
		msu[0] |= (type == COT || type == CCR) << 4; /* the priority */
	}
	for (int i = 1; i < head(); i++, label >>= 8)
		msu[i] = label;
	uint8_t *m = msu + head();
	m[0] = c->cic;
	m[1] = c->cic >> 8;
	m[2] = type;
	if (length)
		memcpy(m + 3, body, length);
	flush(l);
	tell_adapter(l, 'M', msu, head() + 3 + length);
}

/* iam_is_whole checks the pointers of an IAM's mandatory parameters, which libss7 follows past the message's end. */
static bool iam_is_whole(const uint8_t *m, int length)
{
	for (int pointer = ansi ? 7 : 8; pointer <= 8; pointer++) {
		if (pointer >= length || !m[pointer])
			return false;
		int at = pointer + m[pointer];
		if (at >= length || at + m[at] >= length)
			return false;
	}
	return true;
}

/* screen looks at an ISUP message, from its CIC on, and says whether libss7 is to have it. */
static bool screen(struct link *l, const uint8_t *m, int length)
{
	if (length < 3)
		return false;
	int cic = (m[0] | m[1] << 8) & (ansi ? 0x3fff : 0xfff), type = m[2];
	struct circuit *c = circuit_at(l, cic);
	if (!c && type == RSC && defect("unequipped-circuit-answers")) {
		send_raw(&(struct circuit){.link = l, .cic = cic}, RLC, (uint8_t[]){0}, !ansi);
		return false;
	}
	if (!c) {
		if (type != UCIC && type != CFN)
			isup_ucic(l->ss7, cic, l->pc);
		return false;
	}
	if (!group_is_valid(type, m + 3, length - 3) || (type == IAM && !iam_is_whole(m, length)))
		return false;
	call_of(c);
	switch (type) {
	case IAM:
		if (c->state == SEIZED && defect("dual-seizure-never-yields"))
			return false;
		if (c->state == SEIZED && defect("dual-seizure-always-yields")) {
			forget_call(c);
			repeat_attempt(c);
			enter(c, IDLE);
			call_of(c);
		}
		c->translated = length > 5 && m[5] & 0x10;
		/* libss7 would take an IAM in any outgoing call for a dual seizure. */
		return c->state != ALERTED && c->state != ANSWERED && c->state != RINGING && c->state != RELEASING &&
		       c->state != RESETTING;
	case RLC: /* libss7 forgets its own RSC or REL when the peer's RSC crosses it */
		if (c->rlc_due) {
			enter(c, IDLE);
			return false;
		}
		break;
	case CGBA: /* ANSI's CGB goes twice, and libss7 expects one answer */
		return !ansi || c->cgba_due;
	}
	return true;
}

void link_receive(struct link *l, const uint8_t *msu, int length)
{
	if (length < head())
		return;
	bool isup = (msu[0] & 15) == SERVICE_ISUP;
	l->up |= isup; /* libss7 says so only half a second after it is */
	if (!isup || screen(l, msu + head(), length - head()))
		give_frame(l, msu, length);
}

static void dispatch(struct link *l, ss7_event *e)
{
	if (e->e == SS7_EVENT_UP || e->e == SS7_EVENT_DOWN) {
		l->up = e->e == SS7_EVENT_UP;
		tell_adapter(l, l->up ? 'U' : 'D', NULL, 0);
	}
	if (e->e < ISUP_EVENT_IAM)
		return;
	/* Every ISUP event starts with its CIC. */
	struct circuit *c = circuit_at(l, e->rlc.cic);
	if (!c)
		return;
	if (!on_call(c, e))
		on_maintenance(c, e);
	/* A new call starts with none of the last one's parameters. */
	if (c->call && c->state == IDLE)
		c->call = isup_free_call_if_clear(l->ss7, c->call);
}

void link_pump(struct link *l)
{
	for (;;) {
		flush(l);
		ss7_event *next = ss7_check_event(l->ss7);
		if (!next)
			break;
		ss7_event e = *next;
		dispatch(l, &e);
	}
	flush(l);
}
