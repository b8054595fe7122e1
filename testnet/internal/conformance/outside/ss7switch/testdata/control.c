/* The control channel, and the hook program that speaks to it.
 *
 * A request is one packet: the action and the hook's PORTLAB_ variables, each ended by a zero. The answer is one
 * octet, the hook's exit status. The hook is this same program, by a link in the folder that has the socket. */
#include "switch.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { DONE = 0, FAILED = 1, CANNOT = 77 };

extern char **environ;
static char request[8192];
static int request_length;

static const char *variable(const char *name)
{
	char prefix[DIGITS];
	int n = snprintf(prefix, sizeof prefix, "PORTLAB_%s=", name);
	for (char *v = request; v < request + request_length; v += strlen(v) + 1)
		if (!strncmp(v, prefix, n))
			return v + n;
	return "";
}

static bool is(const char *name, const char *value) { return !strcmp(variable(name), value); }

static int act_call(void)
{
	struct attempt a = {
		.overlap = is("OVERLAP", "yes"),
		.continuity = is("CONTINUITY", "pass") || is("CONTINUITY", "fail"),
		.failing_checks = is("CONTINUITY", "fail"),
		.medium = atoi(variable("MEDIUM")),
	};
	if (a.overlap && ansi)
		return CANNOT;
	snprintf(a.dn, 32, "%s", variable("NUMBER"));
	snprintf(a.calling, 32, "%s", variable("CALLING"));
	place(a, NULL);
	return DONE;
}

/* act_on_calls is for the calls that the switch has placed, or if there are none, for those that it has taken. */
static int act_on_calls(const char *action)
{
	int network = is("BY", "network"), count = 0;
	for (int outgoing = 1; outgoing >= 0 && !count; outgoing--)
		for (struct link *l = links; l < links + link_count; l++)
			for (struct circuit *c = l->circuits; c <= l->circuits + MAX_CIC; c++) {
				if (!in_call(c) || c->outgoing != outgoing)
					continue;
				count++;
				if (!strcmp(action, "suspend"))
					isup_sus(l->ss7, call_of(c), network);
				else if (!strcmp(action, "resume"))
					isup_res(l->ss7, call_of(c), network);
				else
					release(c, defect("hang-up-wrong-cause") ? 41 : 16);
			}
	return DONE;
}

static int act_on_circuits(const char *action)
{
	struct link *l = link_named(variable("PEER"));
	int first, last, fields = sscanf(variable("CICS"), "%d-%d", &first, &last);
	if (fields < 1 || !l)
		return CANNOT;
	if (fields == 1)
		last = first;
	struct circuit *c = circuit_at(l, first);
	if (!c || !circuit_at(l, last) || last < first || last - first >= (ansi ? 24 : 32))
		return CANNOT;
	if (!l->up)
		return FAILED;
	if (!strcmp(action, "block") || !strcmp(action, "unblock")) {
		block(c, last, MAINTENANCE, !strcmp(action, "block"));
	} else if (!strcmp(action, "block-hardware") || !strcmp(action, "unblock-hardware")) {
		block(c, last, HARDWARE, !strcmp(action, "block-hardware"));
	} else if (!strcmp(action, "reset")) {
		reset(c, last);
	} else if (!strcmp(action, "query-circuits")) {
		query(c, last);
	} else if (!strcmp(action, "check-continuity")) {
		c->attempt = (struct attempt){.failing_checks = is("CONTINUITY", "fail")};
		check_continuity(c);
	} else {
		return CANNOT;
	}
	return DONE;
}

static int act(const char *action)
{
	if (!strcmp(action, "call"))
		return act_call();
	if (!strcmp(action, "hang-up") || !strcmp(action, "suspend") || !strcmp(action, "resume"))
		return act_on_calls(action);
	return act_on_circuits(action);
}

int control_listen(const char *path)
{
	struct sockaddr_un at = {AF_UNIX, ""};
	int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	snprintf(at.sun_path, sizeof at.sun_path, "%s", path);
	if (bind(fd, (struct sockaddr *)&at, sizeof at) || listen(fd, 16)) {
		perror(path);
		exit(FAILED);
	}
	return fd;
}

void control_serve(int listener)
{
	int fd = accept(listener, NULL, NULL);
	request_length = read(fd, request, sizeof request - 1);
	if (request_length > 0) {
		request[request_length] = 0;
		char status = act(request);
		send(fd, &status, 1, MSG_NOSIGNAL);
	}
	close(fd);
}

int hook(const char *self, const char *action)
{
	struct sockaddr_un at = {AF_UNIX, ""};
	const char *slash = strrchr(self, '/');
	snprintf(at.sun_path, sizeof at.sun_path, "%.*scontrol", slash ? (int)(slash + 1 - self) : 0, self);
	int length = snprintf(request, DIGITS, "%.40s", action) + 1;
	for (char **v = environ; *v; v++)
		if (!strncmp(*v, "PORTLAB_", 8) && length + strlen(*v) + 1 < sizeof request)
			length += sprintf(request + length, "%s", *v) + 1;
	char status;
	int fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
	if (connect(fd, (struct sockaddr *)&at, sizeof at) || write(fd, request, length) < 0 || read(fd, &status, 1) != 1) {
		perror(at.sun_path);
		return FAILED;
	}
	return status;
}
