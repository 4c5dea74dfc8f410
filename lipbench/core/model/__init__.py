"""What is minimised: a sum of costs of linear maps of the unknown, in a box.

    sum_i w_i c_i(D_i f),  with  lower <= f <= upper

It is joined to norm(x - A f) by an eps, or else by an `objective`: a penalty or a budget.
A `data_term` may put another loss in the place of that norm.
Throughout, K is the maps w_i D_i one above another, and p holds a dual point for each term, laid
out like K f. A problem is plain if its cost has its own polar and prox, and it has no bounds.
"""
