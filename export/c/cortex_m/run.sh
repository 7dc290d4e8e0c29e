#!/bin/sh
# Builds the library in folder $1 for a Cortex-M4, and runs it in QEMU on samples.bin of the current
# folder: floats at 250 Hz, or int16_t at the rate $2.
# Needs Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm.
set -e
here=$(dirname "$0")
arm-none-eabi-gcc -std=c99 -O3 -ffp-contract=fast -mcpu=cortex-m4 -mthumb -mfloat-abi=hard \
    -mfpu=fpv4-sp-d16 -nostartfiles --specs=nano.specs -Wl,--gc-sections -T "$here/memory.ld" \
    ${2:+"-DRATE=$2"} -I "$1" "$here/main.c" "$1"/ecgnet*.c -lm -o firmware.elf
qemu-system-arm -M mps2-an386 -display none -serial none -monitor none -nic none -icount shift=0 \
    -chardev stdio,id=out -semihosting-config enable=on,chardev=out -kernel firmware.elf </dev/null
