/* The micro:bit's flash, which the MPS2 board's covers too. The linker is given RAM_BYTES. Nothing needs data copied or zeroed. */
MEMORY
{
    flash (rx) : ORIGIN = 0x00000000, LENGTH = 256K
    ram (rw) : ORIGIN = 0x20000000, LENGTH = 4M
}

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > flash
    .ARM.exidx : { *(.ARM.exidx*) } > flash
    .bss : { *(.bss*) *(COMMON) . = ALIGN(8); } > ram
    stack_bottom = .;
    stack_top = ORIGIN(ram) + RAM_BYTES;
}
