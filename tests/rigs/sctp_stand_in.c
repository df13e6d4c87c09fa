/* OsmoMSC does not start on a kernel without SCTP. When this library is preloaded, each of its
 * SCTP sockets becomes an abstract Unix socket named "sctp:PORT". The type is SOCK_SEQPACKET,
 * which keeps the bounds of messages as SCTP does. */

#include <dlfcn.h>
#include <netinet/in.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

/* sctp_bindx() binds a socket by setting this option. */
#define SCTP_SOCKOPT_BINDX_ADD 100

/* This macro finds the C library's own version of a function that this file replaces. */
#define REAL(function) ((__typeof__(&function))dlsym(RTLD_NEXT, #function))

typedef int (*address_user)(int, const struct sockaddr *, socklen_t);
typedef int (*address_getter)(int, struct sockaddr *, socklen_t *);

static bool is_stand_in(int fd) {
    int type = 0;
    socklen_t size = sizeof type;
    return getsockopt(fd, SOL_SOCKET, SO_TYPE, &type, &size) == 0 && type == SOCK_SEQPACKET;
}

/* Calls bind() or connect(). A stand-in gets the Unix name for the address's port. */
static int use_address(address_user real, int fd, const struct sockaddr *address, socklen_t size) {
    if (!is_stand_in(fd)) {
        return real(fd, address, size);
    }
    /* The port is at the same offset in an IPv6 address. */
    int port = ntohs(((const struct sockaddr_in *)address)->sin_port);
    /* The first byte of the path stays zero, which makes the name abstract. */
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    int length = snprintf(name.sun_path + 1, sizeof name.sun_path - 1, "sctp:%d", port);
    size_t name_size = offsetof(struct sockaddr_un, sun_path) + 1 + length;
    return real(fd, (const struct sockaddr *)&name, name_size);
}

/* Calls getsockname() or getpeername(). Both ends of a stand-in appear to be on loopback. */
static int get_address(address_getter real, int fd, struct sockaddr *address, socklen_t *size) {
    if (!is_stand_in(fd)) {
        return real(fd, address, size);
    }
    struct sockaddr_in loopback = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    memcpy(address, &loopback, *size < sizeof loopback ? *size : sizeof loopback);
    *size = sizeof loopback;
    return 0;
}

int socket(int domain, int type, int protocol) {
    if (protocol == IPPROTO_SCTP) {
        return REAL(socket)(AF_UNIX, SOCK_SEQPACKET, 0);
    }
    return REAL(socket)(domain, type, protocol);
}

/* A stand-in accepts every option, and ignores all but the one that binds. */
int setsockopt(int fd, int level, int option, const void *value, socklen_t size) {
    if (!is_stand_in(fd)) {
        return REAL(setsockopt)(fd, level, option, value, size);
    }
    if (level == IPPROTO_SCTP && option == SCTP_SOCKOPT_BINDX_ADD) {
        return use_address(REAL(bind), fd, value, size);
    }
    return 0;
}

int bind(int fd, const struct sockaddr *address, socklen_t size) {
    return use_address(REAL(bind), fd, address, size);
}

int connect(int fd, const struct sockaddr *address, socklen_t size) {
    return use_address(REAL(connect), fd, address, size);
}

int getsockname(int fd, struct sockaddr *address, socklen_t *size) {
    return get_address(REAL(getsockname), fd, address, size);
}

int getpeername(int fd, struct sockaddr *address, socklen_t *size) {
    return get_address(REAL(getpeername), fd, address, size);
}
