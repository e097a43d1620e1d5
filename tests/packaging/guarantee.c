/* Prints the guarantee that the library gives, in the words that configuring uses. */
#include <stdio.h>

#include <wfe/wfe.h>

int main(void)
{
    return puts(wfe_progress() == WFE_WAIT_FREE ? "wait-free" : "lock-free") == EOF;
}
