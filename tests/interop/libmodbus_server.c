/* A Modbus server on libmodbus, as unit 7: `libmodbus_server tcp` or `libmodbus_server PORT`.
   It prints its TCP port, or 0, when it is ready, and then its outputs whenever they change. */
#include <arpa/inet.h>
#include <modbus/modbus.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv)
{
    if (argc != 2)
        return 2;
    modbus_mapping_t *map = modbus_mapping_new(32, 32, 200, 200);
    /* The modbus_set_float_abcd family orders its bytes differently from one libmodbus to the next. */
    union { float number; uint32_t bits; } current = {812.5f};
    int32_t negative = -123456;
    MODBUS_SET_INT32_TO_INT16(map->tab_input_registers, 0, current.bits);
    modbus_set_float(current.number, map->tab_input_registers + 2); /* the low word first */
    MODBUS_SET_INT32_TO_INT16(map->tab_input_registers, 4, negative);
    map->tab_input_registers[124] = 4242;
    map->tab_registers[10] = (uint16_t)-125;
    map->tab_input_bits[11] = 1;

    int tcp = !strcmp(argv[1], "tcp");
    modbus_t *context = tcp ? modbus_new_tcp("127.0.0.1", 0) : modbus_new_rtu(argv[1], 115200, 'N', 8, 1);
    modbus_set_slave(context, 7);
    struct sockaddr_in address = {0};
    socklen_t size = sizeof address;
    int listener = tcp ? modbus_tcp_listen(context, 1) : modbus_connect(context);
    if (listener < 0 || (tcp && getsockname(listener, (struct sockaddr *)&address, &size)))
        return 1;
    setlinebuf(stdout);
    printf("%d\n", ntohs(address.sin_port));
    if (tcp)
        modbus_tcp_accept(context, &listener);

    uint8_t request[MODBUS_MAX_ADU_LENGTH];
    char now[80], last[80] = "";
    for (int length; (length = modbus_receive(context, request)) >= 0;) {
        if (length)
            modbus_reply(context, request, length, map);
        snprintf(now, sizeof now, "%d %d %d %04X%04X", map->tab_bits[2], map->tab_bits[17], map->tab_registers[20],
                 map->tab_registers[22], map->tab_registers[23]);
        if (strcmp(now, last))
            puts(strcpy(last, now));
    }
    return 0;
}
