/* Blocking (2.8.2), circuit queries (2.8.3) and resets (2.9.3). */
#include "switch.h"

static int widest(void) { return ansi ? 24 : 32; }

/* group_is_valid is false for a group message that is to be discarded (2.8.2.3, 2.9.3.3). */
bool group_is_valid(int type, const uint8_t *body, int length)
{
	bool supervision = type == CGB || type == CGU || type == CGBA || type == CGUA;
	if (!supervision && type != GRS && type != GRA && type != CQM)
		return true;
	if (length < 2 || (supervision && (body[0] & 3) > HARDWARE))
		return false;
	int at = supervision + body[supervision];
	if (at + 1 >= length || at + body[at] >= length)
		return false;
	int range = body[at + 1], marked = 0;
	if (type == CQM)
		return range < widest();
	if (type == GRS && range == 0)
		return defect("grs-range-zero-accepted");
	if (type == GRS)
		return range < widest() || (range < MAX_CIC && defect("grs-too-wide-accepted"));
	if (range == 0)
		return type != CGU && (type != CGB || defect("cgb-range-zero-accepted"));
	if (range == MAX_CIC || body[at] < 2 + range / 8) /* libss7 holds 255 status bits */
		return false;
	for (int i = 0; i <= range; i++)
		marked += body[at + 2 + i / 8] >> i % 8 & 1;
	return marked <= widest() || (type == CGB && defect("cgb-too-wide-accepted"));
}

/* acknowledge_wide answers a group message whose range is more than libss7 will send. */
static void acknowledge_wide(struct circuit *c, int type, int kind, int range, const unsigned char *status)
{
	uint8_t body[4 + 32] = {kind, 1, 2 + range / 8, range};
	int skip = type == GRA;
	for (int i = 0; i <= range; i++)
		body[4 + i / 8] |= status[i] << i % 8;
	send_raw(c, type, body + skip, 5 + range / 8 - skip);
}

/* drop_call frees a circuit with no message. A call that had no backward message yet is tried again. */
static void drop_call(struct circuit *c)
{
	if (c->state == IDLE || c->state == RESETTING)
		return;
	if (c->state == SEIZED)
		repeat_attempt(c);
	forget_call(c);
	enter(c, IDLE);
}

static void send_group(struct circuit *c, int last, int kind, bool on, unsigned char *status)
{
	if (on) {
		c->cgba_due = true;
		isup_cgb(c->link->ss7, call_of(c), last, status, kind);
	} else {
		isup_cgu(c->link->ss7, call_of(c), last, status, kind);
	}
}

/* send_hardware is for one circuit. A group has at least two, so a neighbour goes along unmarked. */
static void send_hardware(struct circuit *c, bool on)
{
	bool is_last = !circuit_at(c->link, c->cic + 1);
	unsigned char status[2] = {!is_last, is_last};
	send_group(c - is_last, c->cic - is_last + 1, HARDWARE, on, status);
}

/* repeat_blocking tells a peer that has forgotten it of our blocking. */
void repeat_blocking(struct circuit *c)
{
	if (c->local[MAINTENANCE])
		isup_blo(c->link->ss7, call_of(c));
	if (c->local[HARDWARE])
		send_hardware(c, true);
}

void block(struct circuit *first, int last, int kind, bool on)
{
	unsigned char status[MAX_CIC + 1] = {0};
	for (struct circuit *c = first; c->cic <= last; c++) {
		if (on || !defect("own-unblock-not-applied"))
			c->local[kind] = on;
		if (on && kind == HARDWARE)
			drop_call(c);
		status[c - first] = 1;
	}
	if (on && defect("own-cgb-omits-last"))
		status[last - first->cic] = 0;
	if (last > first->cic)
		send_group(first, last, defect("own-hardware-block-sent-as-maintenance") ? MAINTENANCE : kind, on, status);
	else if (kind == HARDWARE)
		send_hardware(first, on);
	else if (on)
		isup_blo(first->link->ss7, call_of(first));
	else
		isup_ubl(first->link->ss7, call_of(first));
}

/* reset forgets the peer's blocking, which the peer then repeats. Ours follows the acknowledgement. */
void reset(struct circuit *first, int last)
{
	for (struct circuit *c = first; c->cic <= last; c++) {
		if (c->call)
			forget_call(c);
		enter(c, RESETTING);
		c->remote[MAINTENANCE] = c->remote[HARDWARE] = false;
	}
	if (last > first->cic)
		isup_grs(first->link->ss7, call_of(first), last);
	else
		isup_rsc(first->link->ss7, call_of(first));
}

void query(struct circuit *c, int last)
{
	send_raw(c, CQM, (uint8_t[]){1, 1, last - c->cic}, 3);
}

/* leave_blocked moves a call that has had no backward message off a circuit that the peer has blocked (2.8.2.1). */
static void leave_blocked(struct circuit *c)
{
	if (c->state != SEIZED)
		return;
	if (!defect("blo-no-repeat-attempt"))
		repeat_attempt(c);
	if (defect("blo-first-attempt-not-released")) {
		forget_call(c);
		enter(c, IDLE);
		return;
	}
	release(c, 31);
}

static void on_blo(struct circuit *c)
{
	if (!c->remote[MAINTENANCE] || !defect("second-blo-unanswered"))
		isup_bla(c->link->ss7, call_of(c));
	if (!defect("blo-not-applied"))
		c->remote[MAINTENANCE] = true;
	if (c->state == ANSWERED && defect("blo-clears-call"))
		release(c, 31);
	leave_blocked(c);
}

static void on_ubl(struct circuit *c)
{
	if (c->remote[MAINTENANCE] || !defect("ubl-when-unblocked-unanswered"))
		isup_uba(c->link->ss7, call_of(c));
	if (!defect("ubl-not-applied"))
		c->remote[MAINTENANCE] = false;
	if (defect("ubl-lifts-hardware-blocking"))
		c->remote[HARDWARE] = false;
	if (defect("ubl-lifts-own-blocking"))
		c->local[MAINTENANCE] = false;
}

static void acknowledge_group(struct circuit *first, int type, ss7_event_cicrange *e)
{
	unsigned char status[MAX_CIC + 1] = {0};
	int range = e->endcic - e->startcic;
	for (int i = 0; i <= range; i++)
		status[i] = e->status[i] && circuit_at(first->link, e->startcic + i);
	if (type == CGUA && defect("cgua-status-empty"))
		memset(status, 0, sizeof status);
	if (range > 31)
		acknowledge_wide(first, type, e->type, range, status);
	else if (type == CGBA)
		isup_cgba(first->link->ss7, call_of(first), e->endcic, status);
	else
		isup_cgua(first->link->ss7, call_of(first), e->endcic, status);
}

static void on_cgb(struct circuit *first, ss7_event_cicrange *e)
{
	int kind = e->type, last = e->endcic - defect("cgb-misses-last");
	struct circuit *marked[MAX_CIC + 1];
	int count = 0;
	acknowledge_group(first, CGBA, e);
	if (defect("cgb-hardware-not-applied") && kind == HARDWARE)
		return;
	if (defect("cgb-maintenance-not-applied") && kind == MAINTENANCE)
		return;
	for (int cic = e->startcic; cic <= last; cic++) {
		struct circuit *c = circuit_at(first->link, cic);
		if (c && (e->status[cic - e->startcic] || defect("cgb-status-ignored"))) {
			c->remote[kind] = true;
			marked[count++] = c;
		}
	}
	/* Only now, so that no repeat attempt takes a circuit of this group. */
	for (int i = 0; i < count; i++) {
		if (kind == HARDWARE ? !defect("cgb-hardware-keeps-calls") : defect("cgb-maintenance-drops-calls"))
			drop_call(marked[i]);
		else
			leave_blocked(marked[i]);
	}
}

static void on_cgu(struct circuit *first, ss7_event_cicrange *e)
{
	acknowledge_group(first, CGUA, e);
	if (defect("cgu-not-applied"))
		return;
	for (int cic = e->startcic + defect("cgu-misses-first"); cic <= e->endcic; cic++) {
		struct circuit *c = circuit_at(first->link, cic);
		if (!c || !(e->status[cic - e->startcic] || defect("cgu-status-ignored")))
			continue;
		c->remote[e->type] = false;
		if (defect("cgu-lifts-both-kinds"))
			c->remote[!e->type] = false;
	}
}

static void on_rsc(struct circuit *c)
{
	bool crossed = c->state == RESETTING;
	if (c->state == IDLE && c->local[MAINTENANCE] && defect("rsc-lifts-own-blocking"))
		c->local[MAINTENANCE] = false;
	if (!defect("rsc-keeps-remote-blocking"))
		c->remote[MAINTENANCE] = c->remote[HARDWARE] = false;
	repeat_blocking(c);
	isup_rlc(c->link->ss7, call_of(c));
	if (c->state == SEIZED && !defect("rsc-no-repeat-attempt"))
		repeat_attempt(c);
	if (c->state == ANSWERED && defect("rsc-keeps-call"))
		return;
	enter(c, IDLE);
	c->rlc_due = crossed;
}

static void on_grs(struct circuit *first, ss7_event_cicrange *e)
{
	unsigned char status[MAX_CIC + 1] = {0};
	int range = e->endcic - e->startcic;
	int last = e->endcic + defect("grs-one-too-many") - defect("grs-misses-last");
	for (int i = 0; i <= range; i++) {
		struct circuit *c = circuit_at(first->link, e->startcic + i);
		status[i] = c && c->local[MAINTENANCE] && !defect("gra-hides-blocking");
	}
	if (range > 31)
		acknowledge_wide(first, GRA, 0, range, status);
	else
		isup_gra(first->link->ss7, call_of(first), e->endcic - (range > 1 && defect("gra-range-short")), status);
	for (int cic = e->startcic; cic <= last; cic++) {
		struct circuit *c = circuit_at(first->link, cic);
		if (!c)
			continue;
		if (!defect("grs-keeps-remote-blocking"))
			c->remote[MAINTENANCE] = c->remote[HARDWARE] = false;
		if (c->state != ANSWERED || !defect("grs-keeps-calls"))
			drop_call(c);
		if (c->local[HARDWARE])
			send_hardware(c, true);
	}
}

static void on_gra(struct circuit *first, ss7_event_cicrange *e)
{
	for (int cic = e->startcic; cic <= e->endcic; cic++) {
		struct circuit *c = circuit_at(first->link, cic);
		if (!c || c->state != RESETTING)
			continue;
		enter(c, IDLE);
		c->remote[MAINTENANCE] = e->status[cic - e->startcic] && !defect("gra-status-ignored");
		repeat_blocking(c);
	}
}

/* circuit_state is the circuit state indicator of Q.763 3.14. */
static unsigned char circuit_state(struct circuit *c)
{
	enum { TRANSIENT = 0, UNEQUIPPED = 3, INCOMING = 1 << 2, OUTGOING = 2 << 2, FREE = 3 << 2 };
	if (!c)
		return UNEQUIPPED;
	if (c->state == SEIZED || c->state == COLLECTING || (c->state != IDLE && !in_call(c)))
		return TRANSIENT;
	int use = c->state == IDLE || defect("cqr-hides-calls") ? FREE : c->outgoing ? OUTGOING : INCOMING;
	if (defect("cqr-blocking-ends-swapped"))
		return use | c->remote[MAINTENANCE] | c->local[MAINTENANCE] << 1;
	return use | c->local[MAINTENANCE] | c->remote[MAINTENANCE] << 1 | c->local[HARDWARE] << 4 | c->remote[HARDWARE] << 5;
}

static void on_cqm(struct circuit *first, ss7_event_cicrange *e)
{
	unsigned char states[MAX_CIC + 1];
	for (int cic = e->startcic; cic <= e->endcic; cic++)
		states[cic - e->startcic] = circuit_state(circuit_at(first->link, cic));
	isup_cqr(first->link->ss7, e->startcic, e->endcic, first->link->pc, states);
}

void on_maintenance(struct circuit *c, ss7_event *e)
{
	switch (e->e) {
	case ISUP_EVENT_BLO: on_blo(c); break;
	case ISUP_EVENT_UBL: on_ubl(c); break;
	case ISUP_EVENT_CGB: on_cgb(c, &e->cgb); break;
	case ISUP_EVENT_CGU: on_cgu(c, &e->cgu); break;
	case ISUP_EVENT_CGBA: c->cgba_due = false; break;
	case ISUP_EVENT_RSC: on_rsc(c); break;
	case ISUP_EVENT_GRS: on_grs(c, &e->grs); break;
	case ISUP_EVENT_GRA: on_gra(c, &e->gra); break;
	case ISUP_EVENT_CQM: on_cqm(c, &e->cqm); break;
	case ISUP_EVENT_CVT: isup_cvr(c->link->ss7, c->cic, c->link->pc); break;
	case ISUP_EVENT_UCIC: drop_call(c); break;
	}
}
