// gainsmith's serial DAQ for a heat-flow bench, on an Arduino Uno.
// The protocol and the wiring are in docs/drivers.md.
//
// Whatever the host does, the heater is off unless the board has been given temperature limits,
// no sensor has passed its limit, the blower is on, and a setting came within the last 2 s.

#include <avr/wdt.h>
#include <util/crc16.h>

const uint8_t HEATER_PIN = 9, BLOWER_PIN = 10, TACHOMETER_PIN = 2;
const uint8_t SENSORS = 3;  // on A0, A1 and A2
const unsigned long SILENCE_MS = 2000, TACHOMETER_MS = 500;
const uint8_t HOT_READINGS = 3;  // in a row, so that one spike does not end a run

enum Status { READY, UNARMED, OVERHEATED, TIMED_OUT };

Status status = UNARMED;
uint8_t heater = 0, blower = 0, hotReadings = 0;
unsigned int counts[SENSORS], limits[SENSORS], pulsesPerSecond = 0;
volatile unsigned int pulses = 0;
unsigned long commandedAt = 0, countedAt = 0;
char line[48];
uint8_t length = 0;

void countPulse() { pulses++; }

uint16_t checksum(const char *text) {
  uint16_t crc = 0xFFFF;
  while (*text) crc = _crc_xmodem_update(crc, *text++);
  return crc;
}

void reply(unsigned int sequence, const char *text) {
  char body[56], tail[8];
  snprintf(body, sizeof body, "%u %s", sequence, text);
  snprintf(tail, sizeof tail, "*%04X\n", checksum(body));
  Serial.print(body);
  Serial.print(tail);
}

void driveOutputs() {
  if (status == READY && millis() - commandedAt > SILENCE_MS) status = TIMED_OUT;
  if (status != READY || blower == 0) heater = 0;
  analogWrite(BLOWER_PIN, blower);
  analogWrite(HEATER_PIN, heater);
}

void measure() {
  bool hot = false;
  for (uint8_t i = 0; i < SENSORS; i++) {
    counts[i] = analogRead(A0 + i);
    hot = hot || counts[i] > limits[i];
  }
  hotReadings = hot ? min(hotReadings + 1, HOT_READINGS) : 0;
  if (status != UNARMED && hotReadings == HOT_READINGS) status = OVERHEATED;

  unsigned long elapsed = millis() - countedAt;
  if (elapsed >= TACHOMETER_MS) {
    noInterrupts();
    unsigned long counted = pulses;
    pulses = 0;
    interrupts();
    pulsesPerSecond = counted * 1000 / elapsed;
    countedAt += elapsed;
  }
}

// Reads up to three numbers of up to four digits. Returns their count, or -1 for anything else.
int readNumbers(const char *text, unsigned int *numbers) {
  int count = 0;
  while (*text) {
    if (*text++ != ' ' || !isdigit(*text) || count == 3) return -1;
    char *end;
    numbers[count++] = strtoul(text, &end, 10);
    if (end - text > 4) return -1;
    text = end;
  }
  return count;
}

void obey(char *request) {
  char *star = strchr(request, '*'), *rest, expected[5];
  if (!star) return;
  *star = 0;
  snprintf(expected, sizeof expected, "%04X", checksum(request));
  unsigned int sequence = strtoul(request, &rest, 10), numbers[3];
  if (strcmp(star + 1, expected) || rest == request || rest[0] != ' ' || !rest[1]) return;

  char command = rest[1];
  int count = readNumbers(rest + 2, numbers);
  if (command == 'H' && count == 0) {
    reply(sequence, "GAINSMITH 1");
  } else if (command == 'R' && count == 0) {
    char text[48];
    snprintf(text, sizeof text, "%u %u %u %u %u %u %u", counts[0], counts[1], counts[2],
             pulsesPerSecond, heater, blower, status);
    reply(sequence, text);
  } else if (command == 'L' && count == 3) {
    memcpy(limits, numbers, sizeof limits);
    hotReadings = 0;
    status = TIMED_OUT;
    driveOutputs();
    reply(sequence, "OK");
  } else if (command == 'S' && count == 2 && numbers[0] <= 255 && numbers[1] <= 255) {
    heater = numbers[0];
    blower = numbers[1];
    commandedAt = millis();
    if (status == TIMED_OUT) status = READY;
    driveOutputs();
    reply(sequence, "OK");
  } else {
    reply(sequence, "ERR");
  }
}

void setup() {
  wdt_enable(WDTO_500MS);  // a hang resets the board, which leaves it unarmed
  pinMode(HEATER_PIN, OUTPUT);
  pinMode(BLOWER_PIN, OUTPUT);
  driveOutputs();
  pinMode(TACHOMETER_PIN, INPUT_PULLUP);
  attachInterrupt(digitalPinToInterrupt(TACHOMETER_PIN), countPulse, FALLING);
  Serial.begin(115200);
}

void loop() {
  wdt_reset();
  measure();
  driveOutputs();
  // One line at most, so that a flood of input cannot starve the checks above.
  for (int waiting = Serial.available(); waiting > 0; waiting--) {
    char c = Serial.read();
    if (c == '\n') {
      if (length < sizeof line) {
        line[length] = 0;
        obey(line);
      }
      length = 0;
      break;
    }
    if (c != '\r' && length < sizeof line) line[length++] = c;
  }
}
