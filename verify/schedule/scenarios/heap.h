/* The scenarios of the heap's parts. Each is one trial. */
#ifndef WFE_SCHEDULE_HEAP_H
#define WFE_SCHEDULE_HEAP_H

/* pool.c */
void race_summary(void);
void race_refresh(void);
void pool_summaries(void);

/* heap.c */
void heap_shelf(void);
void heap_marks(void);
void heap_counters(void);

#endif
