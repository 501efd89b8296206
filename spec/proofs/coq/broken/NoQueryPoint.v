(** No query point is permitted, so no write is ever accepted.

    In model/Audit.v:
    - negb ((t =? 0) || (t =? 1) || (t =? 2))
    + false
*)

Theorem permitted_points_is_false : ~ permitted_points.
Proof.
  intros H. enough (permitted (element 3) = true) by easy.
  apply H. repeat split; now intros E%FieldLaws.equal_true.
Qed.
