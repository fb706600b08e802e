/*
 * list.h
 *	  An intrusive, doubly linked list whose empty state is all zeroes.
 */
#ifndef ART_MEMORY_LIST_H
#define ART_MEMORY_LIST_H

#include <stddef.h>

#include "sync/check.h"

typedef struct Link
{
	struct Link *next;
	struct Link **back; /* what points to this link */
} Link;

#define LINK_CONTAINER(type, member, link) \
	((type *) ((char *) (link) - (offsetof(type, member))))

static inline void
link_push(Link **head, Link *link)
{
	ART_ASSERT(*head == NULL || (*head)->back == head);
	link->next = *head;
	link->back = head;
	if (*head != NULL)
		(*head)->back = &link->next;
	*head = link;
}

static inline void
link_remove(Link *link)
{
	ART_ASSERT(*link->back == link);
	*link->back = link->next;
	if (link->next != NULL)
		link->next->back = link->back;
}

#endif
