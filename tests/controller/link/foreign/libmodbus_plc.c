/* A PLC built on libmodbus, with the simulated grinder behind it.
 *
 * usage: libmodbus_plc PLANT_PORT [SERIAL_DEVICE]
 * Without a device it serves Modbus TCP on a free loopback port. It prints that port when ready.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <modbus/modbus.h>
#include <netinet/tcp.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/select.h>
#include <unistd.h>

enum { STATUS_COUNT = 26, COMMAND_AT = 100, COMMAND_COUNT = 14 };

static modbus_t *plant;
static modbus_mapping_t *memory;

static void require(int holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s: %s\n", what, modbus_strerror(errno));
        exit(1);
    }
}

/* One scan: sample, answer, then act on what was written. Negative if the client has gone. */
static int scan(modbus_t *server) {
    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    uint16_t *registers = memory->tab_registers, heartbeat = registers[COMMAND_AT];
    int length = modbus_receive(server, request);
    if (length <= 0) return length;
    if (request[modbus_get_header_length(server)] != MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
        require(modbus_read_registers(plant, 0, STATUS_COUNT, registers) > 0, "read the plant");
    length = modbus_reply(server, request, length, memory);
    if (registers[COMMAND_AT] != heartbeat)
        require(modbus_write_registers(plant, COMMAND_AT, COMMAND_COUNT, registers + COMMAND_AT) > 0,
                "write to the plant");
    return length;
}

static void announce(int port) {
    printf("%d\n", port);
    fflush(stdout);
}

static void serve_serial(const char *device) {
    modbus_t *server = modbus_new_rtu(device, 115200, 'N', 8, 1);
    require(server && !modbus_set_slave(server, 1) && !modbus_connect(server), "open the port");
    announce(0);
    while (scan(server) >= 0 || errno == ETIMEDOUT || errno >= MODBUS_ENOBASE) {}
}

static void serve_tcp(void) {
    modbus_t *server = modbus_new_tcp("127.0.0.1", 0);
    int listener = modbus_tcp_listen(server, 4), on = 1;
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    require(listener >= 0 && !getsockname(listener, (struct sockaddr *)&address, &size), "listen");
    announce(ntohs(address.sin_port));
    fd_set open, ready;
    FD_ZERO(&open);
    FD_SET(listener, &open);
    while (ready = open, select(FD_SETSIZE, &ready, NULL, NULL, NULL) > 0) {
        for (int each = 0; each < FD_SETSIZE; each++) {
            if (!FD_ISSET(each, &ready)) continue;
            if (each == listener) {
                int client = accept(listener, NULL, NULL);
                require(client >= 0, "accept");
                setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
                FD_SET(client, &open);
            } else if (modbus_set_socket(server, each) || scan(server) < 0) {
                close(each);
                FD_CLR(each, &open);
            }
        }
    }
}

int main(int argc, char **argv) {
    require(argc > 1, "usage");
    signal(SIGPIPE, SIG_IGN);
    memory = modbus_mapping_new(0, 0, COMMAND_AT + COMMAND_COUNT, 0);
    plant = modbus_new_tcp("127.0.0.1", atoi(argv[1]));
    require(!modbus_set_response_timeout(plant, 10, 0) && !modbus_connect(plant), "connect");
    if (argc > 2) serve_serial(argv[2]);
    else serve_tcp();
    return 1;
}
