/* Runs an Uno's firmware under simavr, in real time, behind a pseudo-terminal, with the heat-flow
 * model closed round its pins.
 *
 * Prints the port, then "seconds heater_volts blower_volts celsius" every 20 ms.
 * On stdin, 'h' adds 60 degrees to the sensors and 'r' resets the board.
 */
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <termios.h>
#include <time.h>
#include <unistd.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_extint.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { PORTB = 0x25, TCCR1A = 0x80, OCR1AL = 0x88, OCR1BL = 0x8A, CYCLES_PER_MS = 16000 };
static int terminal;

static void from_board(avr_irq_t *irq, uint32_t value, void *unused)
{
    char byte = value;
    if (write(terminal, &byte, 1) < 0) return; /* nobody is reading */
}

static double volts(avr_t *avr, int pwm_enable_bit, int compare_register, int pin)
{
    if (avr->data[TCCR1A] >> pwm_enable_bit & 1) return avr->data[compare_register] * 5.0 / 255;
    return 5.0 * (avr->data[PORTB] >> pin & 1);
}

static double now(void)
{
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + t.tv_nsec * 1e-9;
}

/* simavr otherwise polls the interrupt pins on every cycle, sleeps on every idle UART read, and
 * looks at its timers after every instruction. It still stops for each one that is due. */
static void speed_up(avr_t *avr)
{
    uint32_t flags = 0;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    for (int n = 0; n < 2; n++) avr_extint_set_strict_lvl_trig(avr, n, 0);
    avr->run_cycle_limit = 64;
}

int main(int argc, char **argv)
{
    elf_firmware_t firmware = {0};
    if (argc != 2 || elf_read_firmware(argv[1], &firmware)) return 2;
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    firmware.frequency = 1000 * CYCLES_PER_MS;
    avr_load_firmware(avr, &firmware);
    avr->vcc = avr->avcc = avr->aref = 5000;
    speed_up(avr);

    struct termios raw;
    terminal = posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
    if (terminal < 0 || grantpt(terminal) || unlockpt(terminal)) return 3;
    int far_end = open(ptsname(terminal), O_RDWR | O_NOCTTY); /* held, so hosts can come and go */
    tcgetattr(far_end, &raw);
    cfmakeraw(&raw);
    tcsetattr(far_end, TCSANOW, &raw);
    fcntl(0, F_SETFL, O_NONBLOCK);
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("port %s\n", ptsname(terminal));

    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_t *adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0);
    avr_irq_t *tachometer = avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, from_board, NULL);

    double x = 0, slope = 0, extra = 0, turns = 0, start = now();
    avr_cycle_count_t overrun = 0;
    for (long ms = 0;; ms++) {
        char bytes[5], order = 0;
        int count = read(terminal, bytes, sizeof bytes);
        for (int i = 0; i < count; i++) avr_raise_irq(uart + UART_IRQ_INPUT, (uint8_t)bytes[i]);
        if (read(0, &order, 1) == 0) return 0;
        if (order == 'h') extra = 60;
        if (order == 'r') avr_reset(avr), speed_up(avr);

        double heater = volts(avr, 7, OCR1AL, 1), blower = volts(avr, 5, OCR1BL, 2);
        slope += 1e-3 * (heater - 1.17 * slope - 0.2 * x);
        x += 1e-3 * slope;
        double celsius = 22 + extra + 1.721 * x - 0.2405 * slope;
        for (int i = 0; i < 3; i++) avr_raise_irq(adc + i, celsius * 50);
        turns += 1e-3 * blower * 10; /* 600 rpm a volt, two pulses a turn */
        avr_raise_irq(tachometer, (long)(4 * turns) & 1);
        if (ms % 20 == 0) printf("%.3f %.4f %.4f %.3f\n", ms * 1e-3, heater, blower, celsius);

        avr_cycle_count_t until = avr->cycle + CYCLES_PER_MS - overrun;
        while (avr->cycle < until)
            if (avr_run(avr) == cpu_Crashed) return 4;
        overrun = avr->cycle - until;
        double ahead = start + ms * 1e-3 - now();
        if (ahead > 0) usleep(ahead * 1e6);
    }
}
