/* Call control: set-up (2.1), continuity (2.1.8), release (2.3), suspension (2.4) and dual seizure (2.9.1). */
#include "switch.h"

enum { TEST_CALL = 0x0d, GENERIC_DIALLED = 0xc0, MOST_REPEATS = 3 };

/* enter stops the timers of the state that is left. */
void enter(struct circuit *c, enum state s)
{
	c->state = s;
	c->call_timer.run = c->check_timer.run = c->deferred.run = NULL;
	c->suspended = c->await_cot = c->rlc_due = false;
	if (s == IDLE)
		c->outgoing = false;
}

bool in_call(struct circuit *c) { return c->state >= COLLECTING && c->state <= ANSWERED; }

void release(struct circuit *c, int cause)
{
	isup_rel(c->link->ss7, call_of(c), cause);
	enter(c, RELEASING);
}

static void reset_one(struct circuit *c) { reset(c, c->cic); }
static void t8_expired(struct circuit *c) { release(c, 41); }
static void t9_expired(struct circuit *c) { release(c, 19); }
static void t35_expired(struct circuit *c) { release(c, 28); }
static void t7_expired(struct circuit *c) { release(c, 31); }
static void suspension_expired(struct circuit *c) { release(c, 102); }

/* Outgoing calls */

static bool is_free(struct circuit *c)
{
	bool idle = c->state == IDLE || (c->state == RELEASING && defect("seizes-before-rlc"));
	return idle && !c->remote[MAINTENANCE] && !c->remote[HARDWARE] && !c->local[MAINTENANCE] && !c->local[HARDWARE];
}

/* hunt takes the circuits that we control first: the even ones, at the higher point code (2.9.1.4). */
static struct circuit *hunt(struct link *l, struct circuit *avoid)
{
	int controlled = (unsigned)number_setting("pc") > l->pc ? 0 : 1;
	for (int pass = 0; pass < 2; pass++)
		for (struct circuit *c = l->circuits + 1; circuit_at(l, c->cic); c++)
			if (c != avoid && is_free(c) && (c->cic & 1) == (controlled ^ pass))
				return c;
	return NULL;
}

static void end_check(struct circuit *c);

static void recheck(struct circuit *c)
{
	send_raw(c, CCR, NULL, 0);
	start_timer(&c->check_timer, number_setting("tone"), end_check);
}

void check_continuity(struct circuit *c)
{
	enter(c, CHECKING);
	recheck(c);
}

/* end_check is when the tone would have come back. There is no speech path, so the hook says how many checks fail. */
static void end_check(struct circuit *c)
{
	uint8_t passed = c->attempt.failing_checks == 0;
	if (passed && c->state == CHECKING) {
		release(c, 31);
		return;
	}
	send_raw(c, COT, &passed, 1);
	if (passed)
		return;
	c->attempt.failing_checks--;
	if (c->state != CHECKING) {
		repeat_attempt(c);
		forget_call(c);
		enter(c, CHECKING);
	}
	start_timer(&c->check_timer, timer_ms("t25"), recheck);
}

void place(struct attempt a, struct circuit *avoid)
{
	struct link *l = route(&a);
	struct circuit *c = l && l->up ? hunt(l, avoid) : NULL;
	if (!c)
		return;
	if (c->call)
		c->call = isup_free_call_if_clear(l->ss7, c->call);
	enter(c, SEIZED);
	c->outgoing = true;
	c->attempt = a;
	if (defect("iam-wrong-calling-number") && a.calling[0])
		a.calling[strlen(a.calling) - 1] ^= 1;
	isup_set_calling(call_of(c), a.calling, SS7_NAI_NATIONAL, SS7_PRESENTATION_ALLOWED, SS7_SCREENING_NETWORK_PROVIDED);
	isup_set_calling_party_category(c->call, defect("iam-wrong-category") ? 0x0f : 0x0a);
	isup_set_tmr(c->call, defect("iam-wrong-medium") ? SS7_TMR_64K_UNRESTRICTED : a.medium);
	address(c);
	if (a.continuity)
		start_timer(&c->check_timer, number_setting("tone"), end_check);
}

/* repeat_attempt places the circuit's call again on another (2.8.1). */
void repeat_attempt(struct circuit *c)
{
	struct attempt again = c->attempt;
	again.failing_checks = 0;
	if (again.repeats++ < MOST_REPEATS)
		place(again, c);
}

static void on_acm(struct circuit *c)
{
	if (c->state != SEIZED)
		return;
	c->state = ALERTED;
	start_timer(&c->call_timer, timer_ms("t9"), t9_expired);
	if (defect("acm-leaves-t7-running"))
		start_timer(&c->call_timer, timer_ms("t7"), t7_expired);
}

static void on_answer(struct circuit *c, bool connect)
{
	if (c->state == ANSWERED && defect("second-anm-clears-call"))
		release(c, 111);
	if (c->state != SEIZED && c->state != ALERTED)
		return;
	if (connect && defect("con-taken-for-acm")) {
		on_acm(c);
		return;
	}
	c->state = ANSWERED;
	if (!defect("anm-leaves-t9-running"))
		c->call_timer.run = NULL;
}

/* Incoming calls */

static void answer(struct circuit *c)
{
	isup_anm(c->link->ss7, call_of(c));
	enter(c, ANSWERED);
}

static void ring(struct circuit *c, const char *subscriber)
{
	bool connects = !strcmp(subscriber, "connects");
	enter(c, RINGING);
	if (connects && !ansi) {
		isup_con(c->link->ss7, call_of(c));
		enter(c, ANSWERED);
		return;
	}
	if (!connects && !defect("anm-without-acm"))
		isup_acm(c->link->ss7, call_of(c));
	if (!strcmp(subscriber, "pages"))
		isup_cpg(c->link->ss7, call_of(c), CPG_EVENT_ALERTING);
	if (strcmp(subscriber, "no-answer") || defect("false-answer"))
		answer(c);
}

/* proceed takes an incoming call as far as its digits and its continuity check allow. */
static void proceed(struct circuit *c)
{
	const char *subscriber = NULL;
	int cause = analyse(c, &subscriber);
	c->call_timer.run = NULL;
	if (cause == INCOMPLETE)
		start_timer(&c->call_timer, timer_ms("t35"), t35_expired);
	else if (cause)
		release(c, cause);
	else if (!c->await_cot)
		ring(c, subscriber);
}

/* admit applies blocking to an IAM (2.8.2.3). Maintenance blocking does not hold for a test call. */
static bool admit(struct circuit *c, bool test)
{
	bool barred = c->local[HARDWARE] || (c->local[MAINTENANCE] && !test);
	if (barred && !defect("iam-accepted-on-own-blocking")) {
		forget_call(c);
		if (!defect("iam-on-own-blocking-no-blo"))
			repeat_blocking(c);
		return false;
	}
	if (test ? defect("test-call-lifts-blocking") : !defect("iam-keeps-blocking"))
		c->remote[MAINTENANCE] = c->remote[HARDWARE] = false;
	return true;
}

static void on_iam(struct circuit *c, ss7_event_iam *e)
{
	if (c->state == COLLECTING) {
		reset_one(c);
		return;
	}
	enter(c, IDLE);
	if (!admit(c, e->calling_party_cat == TEST_CALL))
		return;
	enter(c, COLLECTING);
	snprintf(c->called, DIGITS, "%s", e->called_party_num);
	snprintf(c->generic, DIGITS, "%s", e->gen_add_type == GENERIC_DIALLED ? e->gen_add_number : "");
	c->nature = e->called_nai;
	c->await_cot = (e->cot_check_required && !defect("rings-before-cot")) ||
	               (e->cot_performed_on_previous_cic && !defect("rings-before-earlier-circuits-cot"));
	if (c->await_cot)
		start_timer(&c->check_timer, timer_ms("t8"), t8_expired);
	proceed(c);
}

static void on_sam(struct circuit *c, ss7_event_sam *e)
{
	if (c->state != COLLECTING || defect("sam-ignored"))
		return;
	size_t have = strlen(c->called);
	snprintf(c->called + have, DIGITS - have, "%s", e->called_party_num);
	proceed(c);
}

static void on_cot(struct circuit *c, bool passed)
{
	if (c->await_cot && (passed || defect("rings-after-failed-cot"))) {
		c->await_cot = false;
		c->check_timer.run = NULL;
		proceed(c);
	} else if (!passed && (c->await_cot || c->state == LOOPED)) {
		enter(c, AWAIT_RECHECK);
		start_timer(&c->check_timer, timer_ms("t27"), reset_one);
	}
}

static void on_ccr(struct circuit *c)
{
	if (c->state != IDLE && c->state != AWAIT_RECHECK)
		return;
	if (c->state == AWAIT_RECHECK && defect("recheck-refused")) {
		reset_one(c);
		return;
	}
	enter(c, LOOPED);
	start_timer(&c->check_timer, timer_ms("t36"), reset_one);
	if (ansi)
		isup_lpa(c->link->ss7, c->cic, c->link->pc);
}

/* Both directions */

static void on_rel(struct circuit *c, int cause)
{
	enum state was = c->state;
	struct attempt a = c->attempt;
	if (was == IDLE && defect("rel-when-idle-unanswered"))
		return;
	if (was == RINGING && defect("rel-while-ringing-unanswered"))
		return;
	if (was == RELEASING && defect("crossing-rel-unanswered"))
		return;
	isup_rlc(c->link->ss7, call_of(c));
	/* After a collision the circuit is free only when our own RLC has come (2.3.1). */
	if (was == RELEASING || was == RESETTING)
		return;
	if (was == ANSWERED && defect("rel-leaves-circuit-busy"))
		return;
	if (was == ANSWERED && defect("rel-lifts-blocking"))
		c->remote[MAINTENANCE] = false;
	enter(c, IDLE);
	if (was == SEIZED && cause == 17 && defect("busy-call-repeated"))
		repeat_attempt(c);
	if ((was == SEIZED || was == ALERTED) && reroute(&a, cause))
		place(a, NULL);
}

static void on_rlc(struct circuit *c, bool after_rsc)
{
	enter(c, IDLE);
	if (after_rsc && !defect("own-reset-forgets-blo"))
		repeat_blocking(c);
}

/* unexpected resets a circuit that is idle, or whose call has had no backward message (2.9.5.1). */
static void unexpected(struct circuit *c)
{
	if (c->state == IDLE && defect("stray-message-when-idle-ignored"))
		return;
	if (c->state == SEIZED && defect("stray-message-in-set-up-ignored"))
		return;
	if (c->state == SEIZED)
		repeat_attempt(c);
	reset_one(c);
}

static void on_sus(struct circuit *c)
{
	if (c->state == SEIZED || c->state == COLLECTING)
		unexpected(c);
	if (c->state != ANSWERED)
		return;
	c->suspended = true;
	if (defect("sus-clears-call"))
		release(c, 16);
}

static void on_res(struct circuit *c)
{
	if (c->state == SEIZED || c->state == COLLECTING)
		unexpected(c);
	if (c->suspended && defect("res-leaves-timer-running"))
		start_timer(&c->call_timer, timer_ms("t6"), suspension_expired);
	c->suspended = false;
}

/* on_call returns false for an event that is not call control's. */
bool on_call(struct circuit *c, ss7_event *e)
{
	switch (e->e) {
	case ISUP_EVENT_IAM: on_iam(c, &e->iam); break;
	case ISUP_EVENT_SAM: on_sam(c, &e->sam); break;
	case ISUP_EVENT_COT: on_cot(c, e->cot.passed); break;
	case ISUP_EVENT_CCR: on_ccr(c); break;
	case ISUP_EVENT_ACM: on_acm(c); break;
	case ISUP_EVENT_ANM: on_answer(c, false); break;
	case ISUP_EVENT_CON: on_answer(c, true); break;
	case ISUP_EVENT_REL: on_rel(c, e->rel.cause); break;
	case ISUP_EVENT_RLC: on_rlc(c, e->rlc.got_sent_msg & ISUP_SENT_RSC); break;
	case ISUP_EVENT_SUS: on_sus(c); break;
	case ISUP_EVENT_RES: on_res(c); break;
	case ISUP_EVENT_CPG:
		if (c->state == ALERTED && defect("cpg-clears-call"))
			release(c, 111);
		break;
	default: return false;
	}
	return true;
}

/* What libss7 asks for in its hangup callback */

static void yield(struct circuit *c)
{
	if (!defect("dual-seizure-no-repeat-attempt"))
		repeat_attempt(c);
	if (defect("dual-seizure-loser-releases")) {
		release(c, 31);
		return;
	}
	enter(c, IDLE);
	isup_clear_callflags(c->link->ss7, call_of(c), ISUP_SENT_IAM);
	isup_event_iam(c->link->ss7, c->call, c->link->pc);
}

int on_hangup(struct circuit *c, int cause, int action)
{
	if (action == SS7_HANGUP_REEVENT_IAM)
		c->deferred.run = yield;
	else if (action == SS7_HANGUP_SEND_RSC && c->state != RESETTING && c->state != RELEASING)
		c->deferred.run = unexpected;
	else if (action == SS7_HANGUP_SEND_REL && c->state == SEIZED)
		c->deferred.run = t7_expired;
	else if (action == SS7_HANGUP_SEND_REL && c->suspended)
		c->deferred.run = suspension_expired;
	return SS7_CIC_USED;
}
