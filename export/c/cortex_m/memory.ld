/* The flash and RAM of a small Cortex-M. The link fails if either is too little. */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 1000000
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 256000
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(4) { data_start = .; *(.data*) . = ALIGN(4); data_stop = .; } > RAM AT > FLASH
    data_source = LOADADDR(.data);
    flash_stop = data_source + SIZEOF(.data);
    .bss : { *(.bss*) *(COMMON) . = ALIGN(8); bss_stop = .; } > RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
