/* Number analysis, routing and portability.
 *
 * A ported call is RN and DN joined with nature 8 under ITU. Under ANSI it has the LRN as its called number, the DN in
 * the generic address, and bit M. A switch with no RN knows nothing of any of this. */
#include "switch.h"

enum { UNALLOCATED = 1, NO_ROUTE = 3, PORTED = 14, BUSY = 17, MISROUTED = 26, BAD_FORMAT = 28 };
enum { GENERIC_DIALLED = 0xc0, BIT_M = 0x10, HELD_BACK = 2 };

static bool starts(const char *digits, const char *prefix) { return !strncmp(digits, prefix, strlen(prefix)); }

/* analyse returns 0 and the called subscriber's state, INCOMPLETE, or the cause to release with. */
int analyse(struct circuit *c, const char **subscriber)
{
	const char *rn = setting("rn");
	char called[DIGITS], *dn = called;
	bool routed = false, ended = strchr(c->called, '#');
	snprintf(called, DIGITS, "%.*s", (int)strcspn(c->called, "#"), c->called);
	if (rn && ansi && c->translated && c->generic[0] && !defect("recipient-ignores-generic-address")) {
		if (strcmp(called, rn))
			return NO_ROUTE;
		dn = c->generic;
		routed = true;
	} else if (rn && !ansi && c->nature == SS7_NAI_NETWORKROUTED && !defect("recipient-keeps-rn-in-number")) {
		if (!starts(called, rn))
			return starts(rn, called) && !ended ? INCOMPLETE : NO_ROUTE;
		dn += strlen(rn);
		routed = true;
	}
	if ((int)strlen(dn) < number_setting("length"))
		return ended || ansi ? BAD_FORMAT : INCOMPLETE;
	*subscriber = lookup("subscriber", dn);
	if (*subscriber && !strcmp(*subscriber, "busy"))
		return defect("busy-wrong-cause") ? 34 : BUSY;
	if (*subscriber)
		return 0;
	if (routed && defect("misrouted-call-released-as-ported"))
		return PORTED;
	if (routed)
		return ansi ? MISROUTED : UNALLOCATED;
	if (!starts(dn, setting("range")))
		return NO_ROUTE;
	/* A caller that has asked already gains nothing by asking again. */
	if (rn && lookup("ported", dn) && !(ansi && c->translated))
		return defect("donor-releases-as-unallocated") ? UNALLOCATED : PORTED;
	return defect("unallocated-released-as-ported") ? PORTED : UNALLOCATED;
}

static void look_up(struct attempt *a)
{
	const char *rn = lookup("ported", a->dn);
	a->queried = true;
	snprintf(a->rn, DIGITS, "%s", rn ? rn : "");
}

/* route looks every call up first under ANSI. Under ITU it tries the donor. */
struct link *route(struct attempt *a)
{
	if (ansi && setting("rn") && !a->queried)
		look_up(a);
	return link_named(a->rn[0] ? lookup("rn", a->rn) : lookup_prefix("range", a->dn));
}

/* reroute is query on release, from the switch's own table. */
bool reroute(struct attempt *a, int cause)
{
	if (!setting("rn") || cause != PORTED || a->queried || defect("qor-release-not-rerouted"))
		return false;
	look_up(a);
	return a->rn[0];
}

static void send_sam(struct circuit *c, const char *digits)
{
	send_raw(c, SAM, (uint8_t[]){2, 0, 3, 0x80, (digits[0] - '0') | (digits[1] - '0') << 4, 0x0f}, 6);
}

/* address writes the called number, and sends the IAM. */
void address(struct circuit *c)
{
	/* libss7 ends a number with ST unless it is told that the variant is ANSI. */
	static struct ss7 *open_ended;
	struct attempt *a = &c->attempt;
	struct ss7 *ss7 = c->link->ss7;
	char called[2 * DIGITS];
	int nature = defect("iam-wrong-called-nature") ? SS7_NAI_INTERNATIONAL : SS7_NAI_NATIONAL;
	snprintf(called, sizeof called, "%s%s", a->rn, a->rn[0] && ansi ? "" : a->dn);
	if (a->rn[0] && !ansi && !defect("rerouted-iam-wrong-nature"))
		nature = SS7_NAI_NETWORKROUTED;
	if (a->rn[0] && ansi && !defect("ported-iam-no-generic-address"))
		isup_set_gen_address(c->call, a->dn, SS7_NAI_NATIONAL, 0, 1, GENERIC_DIALLED);
	if (a->queried && ansi) {
		char jurisdiction[7];
		snprintf(jurisdiction, sizeof jurisdiction, "%s", setting("rn"));
		isup_set_jip_digits(c->call, jurisdiction);
		isup_set_forward_indicator_pmbits(c->call, defect("queried-iam-no-bit-m") ? 0 : BIT_M);
	}
	int first = strlen(called) - HELD_BACK;
	if (!a->overlap || ansi || first < 1) {
		isup_set_called(c->call, called, nature, ss7);
		isup_iam(ss7, c->call);
		return;
	}
	char start[DIGITS];
	snprintf(start, sizeof start, "%.*s", first, called);
	if (!open_ended)
		open_ended = ss7_new(SS7_ANSI);
	isup_set_called(c->call, start, nature, open_ended);
	isup_iam(ss7, c->call);
	send_sam(c, called + first);
}
